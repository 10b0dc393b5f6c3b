//! Which model a name gets.

use models::{Choices, Config, Model, Models, Primitive, Returns};

fn with_user(text: &str) -> Models {
    Models::with_user_rows(Config::parse(text.as_bytes(), &Choices::default()).unwrap().models)
}

fn builtin(linker_name: &str, demangled: Option<&str>) -> Option<Model> {
    Models::builtin().lookup(linker_name, demangled).cloned()
}

#[test]
fn positions_are_written_from_one_and_kept_from_zero() {
    let realloc = builtin("realloc", None).unwrap();
    assert!(realloc.allocates && realloc.may_return_null);
    assert_eq!(realloc.reallocates, Some(0));
    let fscanf = builtin("fscanf", None).unwrap();
    assert_eq!([0, 1, 2, 40].map(|position| fscanf.writes.contains(position)), [false, false, true, true]);
}

#[test]
fn decorated_names_get_the_plain_model() {
    for (decorated, plain) in [
        ("__isoc99_sscanf", "sscanf"),
        ("__isoc23_strtol", "strtol"),
        ("memcpy.inline", "memcpy"),
        ("\u{1}fopen64", "fopen"),
    ] {
        assert_eq!(builtin(decorated, None), Some(builtin(plain, None).unwrap()));
    }
}

#[test]
fn intrinsics_need_no_type_suffix() {
    assert_eq!(builtin("llvm.memcpy", None).unwrap().primitive, Some(Primitive::Copy));
    for name in ["llvm.memcpy", "llvm.fabs", "llvm.ctlz", "llvm.uadd.sat", "llvm.objectsize"] {
        assert_eq!(builtin(name, None), Some(builtin(&format!("{name}.i64"), None).unwrap()));
    }
}

#[test]
fn cxx_functions_do_not_get_the_models_of_their_namesakes() {
    assert_eq!(builtin("_Z4freeR4Pool", Some("free")), None);
    assert_eq!(builtin("_ZnwmPv", Some("operator new")), None);
    assert!(builtin("_Znwm", Some("operator new")).unwrap().allocates);
}

#[test]
fn the_most_specific_name_wins() {
    let member = |name| builtin("_Z", Some(&format!("std::__cxx11::basic_string<char>::{name}"))).unwrap();
    assert_eq!(member("c_str").returns, Returns::Inside(0));
    assert!(member("find_first_of").pure);
    assert!(member("resize").writes.contains(0));
    assert!(builtin("_Z", Some("std::__throw_out_of_range")).unwrap().throws);
    assert!(!builtin("_Z", Some("std::__throw_bad_alloc")).unwrap().throws);
}

#[test]
fn light_classes_are_left_to_their_bodies() {
    for class in ["unique_ptr", "shared_ptr", "pair", "tuple", "optional", "array", "function", "vector"] {
        assert_eq!(builtin("_Z", Some(&format!("std::{class}<std::map<int, int> >::swap"))), None);
    }
}

#[test]
fn a_users_row_replaces_the_builtin_one() {
    let models = with_user("[[model]]\nnames = ['mall*', 'take']\nnever-returns-null = true");
    let expected = Model { never_returns_null: true, ..Model::default() };
    assert_eq!(models.lookup("malloc", None), Some(&expected));
    assert_eq!(models.lookup("_Z4takeIiEvv", Some("take<int>")), Some(&expected));
    assert!(models.lookup("calloc", None).unwrap().zeroed);
}

#[test]
fn names_that_fit_no_function_are_listed() {
    let models = with_user("[[model]]\nnames = ['a', 'b', 'Pool::*']\n[[model]]\nnames = ['gone_*']");
    let unmatched = models.unmatched([("a", None), ("_ZN4PoolIiE3getEv", Some("Pool<int>::get"))]);
    assert_eq!(
        unmatched.iter().map(ToString::to_string).collect::<Vec<_>>(),
        ["line 1: the model of `b` matches no function", "line 3: the model of `gone_*` matches no function"]
    );
}

#[test]
fn a_handle_is_closed_by_its_own_family() {
    let models = Models::builtin();
    let actions = |name| models.behavior(name, None).unwrap().actions;
    for (opener, closer) in
        [("fopen", "fclose"), ("popen", "pclose"), ("fdopendir", "closedir"), ("accept", "close")]
    {
        assert!(actions(opener).opens && actions(closer).closes.contains(0));
        assert_eq!(actions(opener).resource, actions(closer).resource);
    }
    assert_eq!((actions("pipe").opens_into, actions("pipe").opens_count), (Some(0), Some(2)));
    assert_ne!(actions("_Znwm").resource, actions("_ZdaPv").resource);
}

#[test]
fn a_failure_is_told_from_an_absence() {
    let models = Models::builtin();
    let fails = |name| models.behavior(name, None).unwrap().null_is_failure();
    assert_eq!(["strdup", "opendir", "strchr", "getenv"].map(fails), [true, true, false, false]);
}
