//! On which paths an object escapes, and what it takes along.

use pdg::{Cause, Term};

use super::{block, condition, local, parameter, put, when, with_heap};
use crate::heap::Heap;

fn escapes(heap: &mut Heap, object: Term) -> Term {
    heap.object(object).escapes.unwrap_or(Term::FALSE)
}

fn hand_over(heap: &mut Heap, pointer: Term) {
    heap.escape_pointee(pointer, Term::TRUE);
}

#[test]
fn an_object_escapes_only_on_the_paths_that_hand_it_over() {
    with_heap(|heap| {
        let (object, other, first, second) = (block(heap), block(heap), condition(heap), condition(heap));
        when(heap, first, |heap| hand_over(heap, object));
        assert_eq!(escapes(heap, object), first);
        when(heap, second, |heap| hand_over(heap, object));
        assert_eq!(escapes(heap, object), heap.terms.or(first, second));
        assert_eq!(escapes(heap, other), Term::FALSE);
    });
}

#[test]
fn of_two_targets_each_escapes_when_it_is_the_one() {
    with_heap(|heap| {
        let (first, second, is_first) = (block(heap), block(heap), condition(heap));
        let either = heap.terms.select(is_first, first, second);
        hand_over(heap, either);
        assert_eq!([escapes(heap, first), escapes(heap, second)], [is_first, heap.terms.not(is_first)]);
    });
}

#[test]
fn an_object_escapes_with_its_holder_on_the_paths_that_store_it() {
    with_heap(|heap| {
        let (object, holder, is_stored) = (block(heap), local(heap), condition(heap));
        when(heap, is_stored, |heap| put(heap, holder, 0, object));
        assert_eq!(escapes(heap, object), Term::FALSE);
        hand_over(heap, holder);
        assert_eq!(escapes(heap, object), is_stored);
    });
}

#[test]
fn what_is_stored_in_an_escaped_object_escapes_too() {
    with_heap(|heap| {
        let (object, holder, is_gone) = (block(heap), block(heap), condition(heap));
        when(heap, is_gone, |heap| hand_over(heap, holder));
        put(heap, holder, 0, object);
        assert_eq!(escapes(heap, object), is_gone);
    });
}

#[test]
fn contents_can_escape_without_their_holder() {
    with_heap(|heap| {
        let (object, holder) = (block(heap), block(heap));
        put(heap, holder, 0, object);
        heap.escape_contents_here(holder, Term::TRUE);
        assert_eq!([escapes(heap, object), escapes(heap, holder)], [Term::TRUE, Term::FALSE]);
    });
}

#[test]
fn a_store_is_an_escape_only_where_no_caller_can_be_told_of_it() {
    with_heap(|heap| {
        let (told, untold, given) = (block(heap), block(heap), parameter(heap));
        let unknown = heap.unknown_pointer(Cause::External);
        put(heap, given, 0, told);
        put(heap, unknown, 0, untold);
        assert_eq!([escapes(heap, told), escapes(heap, untold)], [Term::FALSE, Term::TRUE]);
    });
}

#[test]
fn an_escape_goes_around_a_ring() {
    with_heap(|heap| {
        let (ring, is_gone) = ([(); 3].map(|()| block(heap)), condition(heap));
        (0..3).for_each(|index| put(heap, ring[index], 0, ring[(index + 1) % 3]));
        when(heap, is_gone, |heap| hand_over(heap, ring[1]));
        assert_eq!(ring.map(|object| escapes(heap, object)), [is_gone; 3]);
    });
}

#[test]
fn a_trial_round_of_a_loop_lets_nothing_escape() {
    with_heap(|heap| {
        let object = block(heap);
        heap.in_trial = true;
        hand_over(heap, object);
        assert_eq!(escapes(heap, object), Term::FALSE);
    });
}
