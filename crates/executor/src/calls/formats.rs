//! What the formats of `printf` and `scanf` say of the arguments after them.

/// The arguments that a `printf` format prints with `%s` or writes with `%n`, by their number after it.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Printed {
    pub strings: Vec<usize>,
    pub counts: Vec<usize>,
}

pub fn printed(format: &[u8]) -> Printed {
    let (mut printed, mut next, mut bytes) = (Printed::default(), 0, format.iter().copied());
    while bytes.any(|byte| byte == b'%') {
        let (mut number, mut numbered, mut has_precision) = (0usize, None, false);
        for byte in bytes.by_ref() {
            match byte {
                b'0'..=b'9' => number = number.saturating_mul(10).saturating_add(usize::from(byte - b'0')),
                b'$' => numbered = numbered.or(number.checked_sub(1)),
                b'.' => (number, has_precision) = (0, true),
                b'*' => (next, number) = (next + 1, 1),
                b'h' | b'l' | b'L' | b'q' | b'j' | b'z' | b't' | b'I' => {}
                b'%' | b'm' => break,
                _ if byte.is_ascii_alphabetic() => {
                    match byte {
                        b's' | b'S' if number > 0 || !has_precision => {
                            printed.strings.push(numbered.unwrap_or(next))
                        }
                        b'n' => printed.counts.push(numbered.unwrap_or(next)),
                        _ => {}
                    }
                    next += 1;
                    break;
                }
                _ => {}
            }
        }
    }
    printed
}

/// One argument that `scanf` assigns to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scanned {
    Value,
    /// With `%ms`.
    Allocation,
    /// With `%n`, which the result does not count.
    Count,
}

/// `None` if the format numbers its arguments.
pub fn scanned(format: &[u8]) -> Option<Vec<Scanned>> {
    let (mut scanned, mut bytes) = (Vec::new(), format.iter().copied().peekable());
    while bytes.any(|byte| byte == b'%') {
        let mut kind = Some(Scanned::Value);
        while let Some(flag) = bytes.next_if(|byte| b"0123456789*m'hlLqjzt$".contains(byte)) {
            match flag {
                b'$' => return None,
                b'*' => kind = None,
                b'm' => kind = kind.and(Some(Scanned::Allocation)),
                _ => {}
            }
        }
        match bytes.next() {
            Some(b'%') | None => kind = None,
            Some(b'n') => kind = kind.and(Some(Scanned::Count)),
            Some(b'[') => {
                // The first member of a set may be `]`.
                bytes.next_if_eq(&b'^');
                bytes.by_ref().skip(1).find(|byte| *byte == b']');
            }
            _ => {}
        }
        scanned.extend(kind);
    }
    Some(scanned)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conversions_are_matched_with_their_arguments() {
        assert_eq!(printed(b"%d%% %-*.*s %m %.0s %ln %s"), Printed { strings: vec![3, 6], counts: vec![5] });
        assert_eq!(printed(b"%2$s %1$d %").strings, [1]);
        let expected = [Scanned::Value, Scanned::Allocation, Scanned::Count];
        assert_eq!(scanned(b"%% %*d %9[^]%] %ms%n").unwrap(), expected);
        assert_eq!(scanned(b"%1$d"), None);
    }
}
