//! What a load gives after stores, branches, copies and forgetting.

use pdg::{Cause, Node, Term};

use super::{POINTER, block, condition, get, local, parameter, put, when, with_heap};
use crate::class::{Class, ClassSet};
use crate::heap::Heap;
use crate::heap::memory::Forgetting;

fn words<const N: usize>(heap: &mut Heap) -> [Term; N] {
    std::array::from_fn(|index| heap.terms.constant(index as u64 + 1, 64))
}

fn cause(heap: &Heap, value: Term) -> Option<Cause> {
    if let Node::Unknown(cause, _) = heap.terms.node(value) { Some(cause) } else { None }
}

#[test]
fn a_load_gives_the_last_store_to_its_own_cell() {
    with_heap(|heap| {
        let ([one, two, three, four], object, other) = (words(heap), local(heap), local(heap));
        put(heap, object, 0, one);
        put(heap, object, 0, two);
        put(heap, object, 8, three);
        put(heap, other, 0, four);
        assert_eq!([get(heap, object, 0), get(heap, object, 8)], [two, three]);
        let unset = get(heap, object, 16);
        assert_eq!(cause(heap, unset), Some(Cause::Undefined));
    });
}

#[test]
fn a_load_takes_its_bytes_from_each_store_that_it_overlaps() {
    with_heap(|heap| {
        let object = local(heap);
        let (word, byte) = (heap.terms.constant(0x8877_6655_4433_2211, 64), heap.terms.constant(0xff, 8));
        put(heap, object, 0, word);
        put(heap, object, 2, byte);
        let targets = heap.targets(object);
        let middle = heap.load(&targets, 1, 4, Class::plain(false));
        assert_eq!(heap.terms.value_of(middle), Some(0x5544_ff22));
    });
}

#[test]
fn a_store_in_a_branch_counts_under_its_condition() {
    with_heap(|heap| {
        let ([old, new], object, taken) = (words(heap), local(heap), condition(heap));
        put(heap, object, 0, old);
        when(heap, taken, |heap| put(heap, object, 0, new));
        assert_eq!(get(heap, object, 0), heap.terms.select(taken, new, old));
    });
}

#[test]
fn a_store_through_one_of_two_pointers_changes_each_object_when_it_is_the_one() {
    with_heap(|heap| {
        let ([old, new], first, second, is_first) = (words(heap), local(heap), block(heap), condition(heap));
        put(heap, first, 0, old);
        put(heap, second, 0, old);
        let either = heap.terms.select(is_first, first, second);
        put(heap, either, 0, new);
        assert_eq!(get(heap, first, 0), heap.terms.select(is_first, new, old));
        assert_eq!(get(heap, second, 0), heap.terms.select(is_first, old, new));
    });
}

#[test]
fn what_a_caller_left_is_one_input_however_often_it_is_read() {
    with_heap(|heap| {
        let ([one], given) = (words(heap), parameter(heap));
        let field = get(heap, given, 0);
        assert!(matches!(heap.terms.node(field), Node::Input(_)));
        put(heap, given, 8, one);
        assert_eq!(get(heap, given, 0), field);
        assert_eq!(heap.inputs.all.len(), 2);
    });
}

#[test]
fn a_copy_keeps_the_values_of_its_moment() {
    with_heap(|heap| {
        let ([one, two, later], from, to) = (words(heap), local(heap), block(heap));
        put(heap, from, 0, one);
        put(heap, from, 8, two);
        let (destination, source) = (heap.targets(to), heap.targets(from));
        heap.copy(&destination, &source, Some(16));
        put(heap, from, 8, later);
        assert_eq!([get(heap, to, 0), get(heap, to, 8)], [one, two]);
    });
}

#[test]
fn forgetting_takes_only_its_bytes_and_leaves_its_cause() {
    with_heap(|heap| {
        let ([one], object) = (words(heap), local(heap));
        [0, 8, 16].into_iter().for_each(|offset| put(heap, object, offset, one));
        let targets = heap.targets(object);
        heap.forget_at(&targets, 8, Some(8), Cause::External);
        let [before, within, after] = [0, 8, 16].map(|offset| get(heap, object, offset));
        assert_eq!((before, cause(heap, within), after), (one, Some(Cause::External), one));
    });
}

#[test]
fn a_write_that_is_not_followed_reaches_an_object_only_once_it_is_exposed() {
    with_heap(|heap| {
        let ([one], object) = (words(heap), block(heap));
        let write_any_pointer = |heap: &mut Heap| {
            let mut forgetting = Forgetting::new(Cause::Memory);
            ClassSet::edit(&mut forgetting.classes).insert(POINTER);
            heap.forget(forgetting);
        };
        put(heap, object, 0, one);
        write_any_pointer(heap);
        heap.expose(object);
        assert_eq!(get(heap, object, 0), one);
        write_any_pointer(heap);
        let value = get(heap, object, 0);
        assert_eq!(cause(heap, value), Some(Cause::Memory));
    });
}

#[test]
fn a_write_to_any_field_may_change_a_word_that_is_copied_whole() {
    for number in 0..5000 {
        let mut written = ClassSet::EMPTY;
        written.insert(Class::field(number, true));
        assert!(written.affects(Class::ANY), "field {number}");
    }
    assert!(!ClassSet::EMPTY.affects(Class::ANY));
}
