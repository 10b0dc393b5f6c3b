use ir::BinaryOp;
use pdg::{Cause, GuardId, GuardKind, Node, Term, Terms};
use rustc_hash::FxHashMap;

use super::{Guards, select_defined};

const ENTRY: GuardId = GuardId::ENTRY;

/// Guards over three free conditions.
struct Tree {
    terms: Terms,
    guards: Guards,
    conditions: [Term; 3],
}

impl Tree {
    fn new() -> Tree {
        let mut terms = Terms::default();
        let conditions = [(); 3].map(|()| terms.unknown(Cause::Choice, 1));
        Tree { terms, guards: Guards::new(), conditions }
    }

    fn split(&mut self, parent: GuardId, condition: Term) -> [GuardId; 2] {
        self.guards.split(&mut self.terms, parent, condition, [GuardKind::Implicit; 2]).map(Option::unwrap)
    }

    /// The term's value when the bits of `row` are those of the conditions.
    fn value(&self, term: Term, row: u64) -> u64 {
        if let Some(position) = self.conditions.iter().position(|condition| *condition == term) {
            return row >> position & 1;
        }
        match self.terms.node(term) {
            Node::Constant(value) => value,
            Node::Not(inner) => 1 - self.value(inner, row),
            Node::Binary(BinaryOp::And, left, right) => self.value(left, row) & self.value(right, row),
            Node::Binary(BinaryOp::Or, left, right) => self.value(left, row) | self.value(right, row),
            Node::Select(condition, then, otherwise) => {
                self.value(if self.value(condition, row) == 1 { then } else { otherwise }, row)
            }
            other => panic!("guards make no {other:?}"),
        }
    }

    fn holds(&mut self, guard: GuardId, row: u64) -> bool {
        let condition = self.guards.condition(&mut self.terms, guard);
        self.value(condition, row) == 1
    }
}

#[test]
fn a_branch_decides_its_condition_for_all_below_it_and_nothing_beside_it() {
    let mut tree = Tree::new();
    let [a, b, _] = tree.conditions;
    let [then, otherwise] = tree.split(ENTRY, a);
    let [inner, _] = tree.split(then, b);
    let decide = |guard, condition| tree.guards.decide(&tree.terms, guard, condition);
    assert_eq!([inner, otherwise, ENTRY].map(|guard| decide(guard, a)), [Some(true), Some(false), None]);
    assert_eq!([then, otherwise].map(|guard| decide(guard, b)), [None, None]);
}

#[test]
fn a_decided_condition_makes_no_guard() {
    let mut tree = Tree::new();
    let a = tree.conditions[0];
    let [then, otherwise] = tree.split(ENTRY, a);
    let Tree { terms, guards, .. } = &mut tree;
    assert_eq!(guards.split(terms, then, a, [GuardKind::Implicit; 2]), [Some(then), None]);
    assert_eq!(guards.narrow(terms, then, a, GuardKind::Implicit), Some(then));
    assert_eq!(guards.narrow(terms, otherwise, a, GuardKind::Implicit), None);
}

#[test]
fn a_conjunction_fixes_its_parts_only_when_it_holds() {
    let mut tree = Tree::new();
    let [a, b, c] = tree.conditions;
    let (both, either) = (tree.terms.and(a, b), tree.terms.or(b, c));
    let [then, otherwise] = tree.split(ENTRY, both);
    let decide = |guard| [a, b, c, either].map(|condition| tree.guards.decide(&tree.terms, guard, condition));
    assert_eq!(decide(then), [Some(true), Some(true), None, Some(true)]);
    assert_eq!(decide(otherwise), [None; 4]);
}

#[test]
fn a_guard_implies_exactly_its_ancestors_at_any_depth() {
    let mut tree = Tree::new();
    let (mut spine, mut twigs) = (vec![ENTRY], Vec::new());
    for depth in 0..100 {
        let condition = tree.terms.unknown(Cause::Choice, 1);
        let [deeper, twig] = tree.split(spine[depth], condition);
        spine.push(deeper);
        twigs.push(twig);
    }
    for (depth, &guard) in spine.iter().enumerate() {
        for (other_depth, &other) in spine.iter().enumerate() {
            assert_eq!(tree.guards.implies(guard, other), other_depth <= depth);
        }
        assert!(twigs.iter().all(|twig| !tree.guards.implies(guard, *twig)));
    }
}

#[test]
fn where_all_paths_meet_the_guard_is_the_one_before_the_branch() {
    let mut tree = Tree::new();
    let [a, b, c] = tree.conditions;
    let [outer, _] = tree.split(ENTRY, a);
    let [first, rest] = tree.split(outer, b);
    let [second, third] = tree.split(rest, c);
    // In two steps, of which the first meets no whole branch.
    let (some, _) = tree.guards.join(&mut tree.terms, &[first, third]);
    assert_ne!(some, outer);
    assert_eq!(tree.guards.join(&mut tree.terms, &[some, second]).0, outer);
}

#[test]
fn any_join_holds_when_an_arm_does_and_selects_that_arm() {
    for subset in 1..32 {
        let mut tree = Tree::new();
        let [a, b, c] = tree.conditions;
        let [left, right] = tree.split(ENTRY, a);
        let ([first, rest], [fourth, fifth]) = (tree.split(left, b), tree.split(right, c));
        let [second, third] = tree.split(rest, c);
        let leaves = [first, second, third, fourth, fifth].into_iter().enumerate();
        let arms: Vec<_> = leaves.filter(|(index, _)| subset >> index & 1 == 1).map(|it| it.1).collect();
        let (joined, selection) = tree.guards.join(&mut tree.terms, &arms);
        let numbers: Vec<_> = (0..arms.len()).map(|number| tree.terms.constant(number as u64, 8)).collect();
        let chosen = selection.choose(&mut tree.terms, numbers);
        for row in 0..8 {
            let taken = arms.iter().position(|arm| tree.holds(*arm, row));
            let selected = tree.holds(joined, row).then(|| tree.value(chosen, row) as usize);
            assert_eq!(selected, taken, "arms {subset:05b}, conditions {row:03b}");
        }
    }
}

#[test]
fn a_selection_is_its_arm_under_that_arm_s_guard() {
    let mut tree = Tree::new();
    let arms = tree.split(ENTRY, tree.conditions[0]);
    let Tree { terms, guards, conditions } = &mut tree;
    let [one, two] = [1, 2].map(|value| terms.constant(value, 8));
    let selected = terms.select(conditions[0], one, two);
    let under = |guard| guards.simplify(terms, guard, selected, &mut FxHashMap::default());
    assert_eq!([arms[0], arms[1], ENTRY].map(under), [one, two, selected]);
}

#[test]
fn only_an_uninitialised_arm_is_left_out() {
    let Tree { mut terms, conditions: [a, ..], .. } = Tree::new();
    let one = terms.constant(1, 8);
    let [unset, lost] = [Cause::Undefined, Cause::Memory].map(|cause| terms.unknown(cause, 8));
    assert_eq!(select_defined(&mut terms, a, unset, one), one);
    assert_eq!(select_defined(&mut terms, a, one, unset), one);
    assert_eq!(select_defined(&mut terms, a, one, lost), terms.select(a, one, lost));
}
