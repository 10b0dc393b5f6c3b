//! Tells build tools by their names.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    CCompiler,
    CxxCompiler,
    /// Takes a compiler's command as its arguments, and may not run it at all.
    Launcher,
    Linker,
    Archiver,
}

impl Tool {
    /// Matches `[PREFIX-]TOOL[-VERSION][-posix|-win32]`, as `is_tool` in `native/preload.c` does.
    pub fn named(path: &str) -> Option<Self> {
        Some(match split_name(path).1 {
            "cc" | "gcc" | "clang" => Self::CCompiler,
            "c++" | "g++" | "clang++" => Self::CxxCompiler,
            "ccache" | "sccache" | "distcc" | "icecc" => Self::Launcher,
            "ld" | "ld.bfd" | "ld.gold" | "ld.lld" | "ld.mold" | "mold" => Self::Linker,
            "ar" => Self::Archiver,
            _ => return None,
        })
    }

    /// The target in a cross compiler's name, such as `arm-none-eabi`.
    pub fn target_in_name(path: &str) -> Option<&str> {
        Self::named(path).map(|_| split_name(path).0).filter(|prefix| prefix.contains('-'))
    }

    pub fn is_compiler(self) -> bool {
        matches!(self, Self::CCompiler | Self::CxxCompiler)
    }
}

/// The prefix and the tool.
fn split_name(path: &str) -> (&str, &str) {
    let name = path.rsplit('/').next().unwrap_or(path);
    let name = name.strip_suffix("-posix").or(name.strip_suffix("-win32")).unwrap_or(name);
    let name =
        name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').strip_suffix('-').unwrap_or(name);
    name.rsplit_once('-').unwrap_or(("", name))
}

/// The compiler and its arguments in a command such as `ccache distcc gcc -c a.c` or `env A=1 gcc -c a.c`.
pub fn skip_launchers(command: &[String]) -> (&str, &[String]) {
    let programs = command.iter().take_while(|word| !word.starts_with('-'));
    let named = programs.clone().position(|word| Tool::named(word).is_some_and(Tool::is_compiler));
    match named.or_else(|| programs.clone().position(|word| Tool::named(word) != Some(Tool::Launcher))) {
        Some(compiler) => (&command[compiler], &command[compiler + 1..]),
        // distcc and icecc run `cc` when they are given no compiler.
        None => ("cc", &command[programs.count()..]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names() {
        for (name, tool) in [
            ("/usr/bin/cc", Some(Tool::CCompiler)),
            ("arm-none-eabi-gcc-12.2.1", Some(Tool::CCompiler)),
            ("x86_64-w64-mingw32-g++-posix", Some(Tool::CxxCompiler)),
            ("clang++-22", Some(Tool::CxxCompiler)),
            ("gcc-ar-12", Some(Tool::Archiver)),
            ("ld.lld-22", Some(Tool::Linker)),
            ("cc1", None),
            ("clang-tidy-22", None),
            ("tar", None),
            ("gcc/build", None),
        ] {
            assert_eq!(Tool::named(name), tool, "{name}");
        }
    }

    #[test]
    fn targets() {
        let targets =
            ["/opt/x-y/arm-none-eabi-g++-13", "musl-gcc", "my-own-compiler"].map(Tool::target_in_name);
        assert_eq!(targets, [Some("arm-none-eabi"), None, None]);
    }

    #[test]
    fn launchers() {
        for (command, compiler) in [
            ("gcc -c", "gcc"),
            ("ccache distcc g++ -c", "g++"),
            ("env A=1 clang -c", "clang"),
            ("ccache icx -c", "icx"),
            ("distcc -c", "cc"),
        ] {
            let words: Vec<_> = command.split(' ').map(String::from).collect();
            assert_eq!(skip_launchers(&words), (compiler, ["-c".to_owned()].as_slice()));
        }
    }
}
