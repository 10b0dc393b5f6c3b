//! What the names of an instantiated member tell of its types.

use super::Family;
use crate::name;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Library {
    /// libstdc++
    Gnu,
    /// libc++
    Llvm,
}

/// The type of a key, a value or an argument, as far as lf follows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Element {
    /// An integer of this many bytes.
    Number(u8),
    /// An integer as wide as a pointer.
    Word,
    Pointer,
    Null,
    /// A `unique_ptr` that deletes.
    Owner,
    /// A `shared_ptr`.
    Shared,
    Text,
    /// An array of constant characters.
    Literal,
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Instance<'n> {
    pub library: Library,
    /// The class's first template argument, as it is spelled.
    pub first_type: &'n str,
    pub second_type: &'n str,
    /// The first argument: the key, the element or the character.
    pub key: Element,
    /// What a map maps to.
    pub value: Element,
    /// Two keys are the same entry exactly if they are equal, and no key is there twice.
    pub has_plain_keys: bool,
    /// The member's own template arguments, with a pair as its two halves.
    pub given: Vec<Element>,
    /// The member is a template whose first argument is a `string_view`.
    pub takes_view: bool,
    /// Its only parameter is a reference to an object, in a string one of the same class.
    pub copies: bool,
    pub moves: bool,
    /// It has a parameter that points to constant characters.
    pub takes_characters: bool,
    pub takes_list: bool,
    pub is_const: bool,
}

impl<'n> Instance<'n> {
    /// `None` if the class does not have the layout that its family needs.
    pub(super) fn new(linker_name: &str, demangled: &'n str, family: Family) -> Option<Instance<'n>> {
        let is_llvm = ["std::__1::", "std::__ndk1::"].iter().any(|space| demangled.starts_with(space));
        let (of_class, rest) = arguments(demangled);
        let of_member = arguments(rest).0;
        let first_type = of_class.first().copied().unwrap_or_default();
        let is_old_string = family == Family::Text && !is_llvm && !linker_name.contains("__cxx11");
        let second_type = of_class.get(1).copied().unwrap_or_default();
        let adapts_other = family == Family::Sequence
            && !["allocator", "::deque", "::list"]
                .iter()
                .any(|it| name::without_templates(second_type).ends_with(it));
        if is_old_string || adapts_other || family == Family::Vector && first_type == "bool" {
            return None;
        }
        let (referred, substitution) = last_reference(linker_name).unwrap_or_default();
        // A string's name always has the same parts, so the class itself always has the same number.
        let is_own = family != Family::Text || substitution == if is_llvm { "5" } else { "4" };
        let compares_plainly = |it: &&str| {
            matches!(&*name::without_templates(it), "std::less" | "std::greater" | "std::equal_to")
        };
        Some(Instance {
            library: if is_llvm { Library::Llvm } else { Library::Gnu },
            first_type,
            second_type,
            key: Element::of(first_type),
            value: if family == Family::Map { Element::of(second_type) } else { Element::Other },
            has_plain_keys: of_class.iter().skip(1).any(compares_plainly)
                && !demangled.split('<').next()?.contains("multi"),
            given: of_member.iter().flat_map(|it| halves(it, family)).map(Element::of).collect(),
            takes_view: of_member
                .first()
                .is_some_and(|it| name::without_templates(it) == "std::basic_string_view"),
            copies: is_own && referred == "RK",
            moves: is_own && referred == "O",
            takes_characters: ["PKc", "PKw", "PKDs", "PKDi", "PKDu"]
                .iter()
                .any(|it| linker_name.contains(it))
                || family == Family::Closed && linker_name.contains("string_view"),
            takes_list: linker_name.contains("initializer_list"),
            is_const: linker_name.starts_with("_ZNK"),
        })
    }
}

impl Element {
    fn of(spelled: &str) -> Element {
        if spelled.starts_with("char const (&)") || spelled.starts_with("char [") {
            return Element::Literal;
        }
        let bare = spelled.trim_end_matches('&').trim_end_matches(" const");
        match bare.strip_prefix("unsigned ").unwrap_or(bare) {
            "bool" | "char" | "signed char" | "char8_t" => Element::Number(1),
            "short" | "char16_t" => Element::Number(2),
            "int" | "wchar_t" | "char32_t" => Element::Number(4),
            "long long" => Element::Number(8),
            "long" => Element::Word,
            "std::nullptr_t" => Element::Null,
            _ if bare.ends_with('*') => Element::Pointer,
            _ => match (&*name::without_templates(bare), &arguments(bare).0[..]) {
                ("std::basic_string", _) if !bare.starts_with("std::basic_string") => Element::Text,
                ("std::unique_ptr", [_, deleter])
                    if name::without_templates(deleter) == "std::default_delete" =>
                {
                    Element::Owner
                }
                ("std::shared_ptr", _) => Element::Shared,
                _ => Element::Other,
            },
        }
    }
}

/// The two types of a pair that a map is given, or else the type itself.
fn halves(spelled: &str, family: Family) -> Vec<&str> {
    let bare = spelled.trim_end_matches('&').trim_end_matches(" const");
    if family == Family::Map && name::without_templates(bare) == "std::pair" {
        arguments(bare).0
    } else {
        vec![spelled]
    }
}

/// For a linker name whose only parameter is a reference to a type that it has named before, the kind of
/// reference and the type's number.
fn last_reference(linker_name: &str) -> Option<(&'static str, &str)> {
    let rest = linker_name.strip_suffix('_')?;
    ["RK", "O"].into_iter().find_map(|kind| {
        let (_, number) = rest.rsplit_once(&format!("E{kind}S"))?;
        (number.len() <= 2 && number.bytes().all(|it| it.is_ascii_alphanumeric())).then_some((kind, number))
    })
}

/// The first two template arguments in the name, the first without `const`.
pub(super) fn leading_arguments(name: &str) -> [&str; 2] {
    let all = arguments(name).0;
    let [first, second] = [0, 1].map(|position| all.get(position).copied().unwrap_or_default());
    [first.trim_end_matches(" const"), second]
}

/// The first list of template arguments in the name, and the text after it.
fn arguments(name: &str) -> (Vec<&str>, &str) {
    let Some(open) = name.find('<') else { return (Vec::new(), "") };
    let (mut found, mut start, mut depth) = (Vec::new(), open + 1, 0);
    for (index, byte) in name.bytes().enumerate().skip(open) {
        match byte {
            b'<' | b'(' => depth += 1,
            b'>' | b')' => depth -= 1,
            _ => {}
        }
        if depth == 0 || depth == 1 && byte == b',' {
            found.extend(Some(name[start..index].trim()).filter(|argument| !argument.is_empty()));
            start = index + 1;
        }
        if depth == 0 {
            return (found, &name[start..]);
        }
    }
    (Vec::new(), "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_of_a_member_gives_its_types() {
        let name = "std::map<long, std::unique_ptr<(anonymous namespace)::Job, std::default_delete<Job>>, \
                    std::less<long>>::insert<std::pair<int const, char const*>&>";
        let instance = Instance::new("_Z", name, Family::Map).unwrap();
        assert_eq!((instance.key, instance.value), (Element::Word, Element::Owner));
        assert_eq!(instance.given, [Element::Number(4), Element::Pointer]);
        assert!(instance.has_plain_keys);
        assert!(
            !Instance::new("_Z", "std::map<int, int, Caseless>::find", Family::Map).unwrap().has_plain_keys
        );
    }

    #[test]
    fn a_string_is_told_from_its_allocator() {
        let copies = |parameter: &str| {
            let name = format!("_ZNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEC1E{parameter}");
            Instance::new(&name, "std::__cxx11::basic_string<char>::basic_string", Family::Text)
                .unwrap()
                .copies
        };
        assert!(copies("RKS4_") && !copies("RKS3_") && !copies("RKS4_mm") && !copies("OS4_"));
    }
}
