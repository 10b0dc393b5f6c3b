//! Reads the make rule in which clang lists the files of a unit.

/// The prerequisites of the one rule in `text`, whose target holds no colon.
pub fn prerequisites(text: &str) -> Vec<String> {
    let mut names = vec![String::new()];
    let mut characters = text.split_once(':').map_or("", |(_, list)| list).chars().peekable();
    while let Some(character) = characters.next() {
        let literal = match character {
            '\\' if characters.next_if_eq(&'\n').is_some() => None,
            '\\' => characters.next_if(|next| matches!(next, ' ' | '#')).or(Some('\\')),
            '$' => characters.next_if_eq(&'$').or(Some('$')),
            ' ' | '\n' => None,
            other => Some(other),
        };
        match (literal, names.last_mut()) {
            (Some(literal), Some(name)) => name.push(literal),
            _ => names.push(String::new()),
        }
    }
    names.retain(|name| !name.is_empty());
    names
}

#[cfg(test)]
mod tests {
    #[test]
    fn escapes() {
        let names = super::prerequisites("unit: my\\ dir/a.c \\\n  b\\#1.h c$$.h d:e.h\n");
        assert_eq!(names, ["my dir/a.c", "b#1.h", "c$.h", "d:e.h"]);
    }
}
