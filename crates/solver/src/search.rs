//! The search over a query's logic. Gates and atoms are made when the search first reaches them.

use cranelift_entity::EntityRef;
use ir::BinaryOp;
use pdg::{Node, Term, Terms, Traits};
use rustc_hash::FxHashMap;

use crate::circuit::{Circuit, Event, Gate, Literal};
use crate::claim::{Claim, Fact};
use crate::set::Set;
use crate::theory::{Finding, Theory};
use crate::witness::{Witness, is_variable};
use crate::words::Words;

/// What it costs to make a term. A step takes some tens of nanoseconds.
const STEPS_PER_WORD: i64 = 6;
/// This many conflicts in the theory suggest that the first alternatives lead into a thicket.
const CONFLICTS_PER_RESTART: u32 = 16;
/// How many paths may be passed over as too hard.
const SKIPS: u32 = 6;

/// What a variable of the circuit stands for.
#[derive(Clone, Copy)]
enum Meaning {
    /// A truth value that the query leaves free.
    Variable(Term),
    /// A conjunction or selection of the query, or the negation of a disjunction.
    Connective(Term),
    /// An atom of `Words` that has a choice.
    Choice(Term),
    /// With a test comes the one before it on the same subject.
    Claim(Claim, Option<Literal>),
}

/// What is known of a term of `Words`.
#[derive(Clone, Copy, Default)]
struct Entry {
    literal: Option<Literal>,
    latest_test: Option<Literal>,
    /// The test on it that became true last, and may be so no longer.
    latest_fact: Option<Literal>,
}

#[derive(Default)]
pub(crate) struct Search {
    circuit: Circuit,
    words: Words,
    theory: Theory,
    /// By variable of the circuit.
    meanings: Vec<Meaning>,
    /// By term of the query.
    literals: Vec<Option<Literal>>,
    entries: Vec<Entry>,
    tests: FxHashMap<(Term, Set), Literal>,
}

impl Search {
    /// Whether the conjuncts can all be true; if so, it assigns their variables in `witness`.
    pub fn run(
        &mut self,
        query: &Terms,
        conjuncts: &[Term],
        steps: i64,
        witness: &mut Witness,
    ) -> Option<bool> {
        self.reset(query, steps);
        for conjunct in conjuncts {
            let literal = self.literal(query, *conjunct);
            self.circuit.require(literal);
        }
        let (mut conflicts, mut skips) = (0u32, 0);
        loop {
            match self.circuit.advance() {
                Event::Assigned(literal) => self.elaborate(query, literal),
                Event::Contradiction => return (skips == 0).then_some(false),
                Event::Exhausted => return None,
                Event::Justified => match self.consult_theory() {
                    Finding::Consistent => break,
                    Finding::Undecided if skips == SKIPS || self.circuit.steps_left() < 0 => return None,
                    // Facts that are too hard are passed over as if they were contradictory: another
                    // path may be easy to satisfy. Only a witness can be trusted after that.
                    finding => {
                        skips += u32::from(finding == Finding::Undecided);
                        self.circuit.reject(self.theory.conflict());
                        conflicts += 1;
                        if finding == Finding::Undecided || conflicts.is_multiple_of(CONFLICTS_PER_RESTART) {
                            self.circuit.restart();
                        }
                    }
                },
            }
        }
        for literal in self.circuit.assigned() {
            if let Meaning::Variable(variable) = self.meanings[literal.variable()] {
                witness.assign(variable, u64::from(literal.is_positive()));
            }
        }
        for (word, variable) in self.words.variables() {
            witness.assign(variable, self.theory.value(word));
        }
        Some(true)
    }

    /// Whether the last run had to try alternatives.
    pub fn has_decided(&self) -> bool {
        self.circuit.has_decided()
    }

    pub fn has_blasted(&self) -> bool {
        self.theory.has_blasted()
    }

    fn reset(&mut self, query: &Terms, steps: i64) {
        self.circuit.reset(steps);
        self.words.reset(query);
        self.theory.reset();
        self.meanings.clear();
        self.meanings.push(Meaning::Variable(Term::TRUE));
        self.literals.clear();
        self.literals.resize(query.count(), None);
        self.entries.clear();
        self.tests.clear();
    }

    fn consult_theory(&mut self) -> Finding {
        let facts = self.circuit.assigned().filter_map(|literal| match self.meanings[literal.variable()] {
            Meaning::Claim(claim, _) => {
                Some(Fact { claim: claim.is(literal.is_positive()), literal, repairs: 0 })
            }
            _ => None,
        });
        let mut steps = self.circuit.steps_left();
        let finding = self.theory.check(&self.words, facts, &mut steps);
        self.circuit.spend(self.circuit.steps_left() - steps);
        finding
    }

    fn open(&mut self, meaning: Meaning) -> Literal {
        self.meanings.push(meaning);
        self.circuit.open()
    }

    /// The literal for a one-bit term of the query.
    fn literal(&mut self, query: &Terms, term: Term) -> Literal {
        if let Some(literal) = self.literals[term.index()] {
            return literal;
        }
        let literal = match query.node(term) {
            Node::Constant(value) => Literal::TRUE.is(value == 1),
            Node::Mark(value, _) | Node::Carry(value, _) => self.literal(query, value),
            Node::Not(operand) => !self.literal(query, operand),
            Node::Binary(BinaryOp::And, ..) | Node::Select(..) => self.open(Meaning::Connective(term)),
            Node::Binary(BinaryOp::Or, ..) => !self.open(Meaning::Connective(term)),
            node if is_variable(node) => self.open(Meaning::Variable(term)),
            _ => {
                let atom = self.words.copy_operation(query, term);
                self.atom(atom)
            }
        };
        self.literals[term.index()] = Some(literal);
        literal
    }

    /// The literal for a one-bit term of `words`.
    fn atom(&mut self, atom: Term) -> Literal {
        let terms = self.words.terms();
        self.entries.resize(terms.count(), Entry::default());
        if let Some(literal) = self.entries[atom.index()].literal {
            return literal;
        }
        let literal = match terms.node(atom) {
            Node::Constant(value) => Literal::TRUE.is(value == 1),
            Node::Not(operand) => !self.atom(operand),
            _ if self.words.choice(atom).is_some() => self.open(Meaning::Choice(atom)),
            _ => match Claim::of(terms, atom) {
                Claim::Test(subject, set) => self.test(subject, set),
                order => self.open(Meaning::Claim(order, None)),
            },
        };
        self.entries[atom.index()].literal = Some(literal);
        literal
    }

    fn test(&mut self, subject: Term, set: Set) -> Literal {
        // A test and its negation share a variable: that of the one which zero passes.
        let sign = set.contains(0);
        let set = set.is(sign);
        if set.is_full() {
            return Literal::TRUE.is(sign);
        }
        if let Some(test) = self.tests.get(&(subject, set)) {
            return test.is(sign);
        }
        let entry = self.entries[subject.index()];
        let test = self.open(Meaning::Claim(Claim::Test(subject, set), entry.latest_test));
        self.tests.insert((subject, set), test);
        self.entries[subject.index()].latest_test = Some(test);
        if let Some(fact) = entry.latest_fact.filter(|fact| self.circuit.is_true(*fact))
            && let Meaning::Claim(Claim::Test(_, known), _) = self.meanings[fact.variable()]
        {
            self.compare_tests((fact, known.is(fact.is_positive())), (test, set));
        }
        test.is(sign)
    }

    /// Works out what it means that `literal`, which has no gate yet, is true.
    fn elaborate(&mut self, query: &Terms, literal: Literal) {
        match self.meanings[literal.variable()] {
            Meaning::Connective(term) => {
                let gate = self.connective(query, term);
                self.circuit.define(literal, gate);
            }
            Meaning::Choice(atom) => {
                let before = self.words.terms().count();
                let gate = self.choice(query, atom);
                self.circuit.spend((self.words.terms().count() - before) as i64 * STEPS_PER_WORD);
                self.circuit.define(literal, gate);
            }
            Meaning::Claim(Claim::Test(subject, set), _) => {
                self.propagate_test(literal, subject, set.is(literal.is_positive()));
            }
            Meaning::Claim(..) | Meaning::Variable(_) => {}
        }
    }

    fn connective(&mut self, query: &Terms, term: Term) -> Gate {
        match query.node(term) {
            Node::Binary(op, mut first, mut second) => {
                if cost(query, second) < cost(query, first) {
                    std::mem::swap(&mut first, &mut second);
                }
                let [first, second] =
                    [first, second].map(|term| self.literal(query, term).is(op == BinaryOp::And));
                Gate::And(first, second)
            }
            Node::Select(condition, then, otherwise) => {
                let arms = [then, otherwise].map(|arm| (cost(query, arm), self.literal(query, arm)));
                selection(self.literal(query, condition), arms)
            }
            node => unreachable!("{node:?} is no connective"),
        }
    }

    fn choice(&mut self, query: &Terms, atom: Term) -> Gate {
        let choice = self.words.choice(atom).expect("the atom has a choice");
        let (condition, arms) = match query.node(choice) {
            Node::Select(condition, then, otherwise) if query.bits(choice) > 1 => {
                (condition, [then, otherwise])
            }
            _ => (choice, [Term::TRUE, Term::FALSE]),
        };
        let arms = arms.map(|arm| {
            let word = self.words.copy(query, arm);
            let resolved = self.words.resolve(atom, word);
            (cost(query, arm), self.atom(resolved))
        });
        selection(self.literal(query, condition), arms)
    }

    /// Settles the other tests on `subject` that `fact`, which puts it in `known`, decides.
    fn propagate_test(&mut self, fact: Literal, subject: Term, known: Set) {
        // A disequality decides no other test, and a `switch` brings hundreds.
        if known.is_punctured() {
            return;
        }
        let entry = &mut self.entries[subject.index()];
        entry.latest_fact = Some(fact);
        let mut next = entry.latest_test;
        while let Some(test) = next
            && let Meaning::Claim(Claim::Test(_, set), earlier) = self.meanings[test.variable()]
        {
            self.compare_tests((fact, known), (test, set));
            next = earlier;
        }
    }

    #[inline]
    fn compare_tests(&mut self, (fact, known): (Literal, Set), (test, set): (Literal, Set)) {
        self.circuit.spend(1);
        for value in [true, false] {
            if !self.circuit.is_true(test.is(value)) && known.excludes(set.is(!value)) {
                self.circuit.entail(test.is(value), fact);
            }
        }
    }
}

/// Of two alternatives a witness takes the cheaper: one that rests on no unknown, then the lighter.
type Cost = (bool, u16);

fn cost(query: &Terms, term: Term) -> Cost {
    (query.traits(term).any(Traits::UNKNOWN), query.weight(term))
}

fn selection(condition: Literal, [then, otherwise]: [(Cost, Literal); 2]) -> Gate {
    if otherwise.0 < then.0 {
        Gate::Select(!condition, otherwise.1, then.1)
    } else {
        Gate::Select(condition, then.1, otherwise.1)
    }
}
