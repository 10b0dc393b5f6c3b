//! How the drivers of clang and gcc spell their options.
//!
//! The lists of options with values are what clang 22 and gcc 12 answer when each of their options is put
//! before a marker word. A test repeats that question.

#[rustfmt::skip]
const TAKES_ONE_VALUE: &[&str] = &[
    // Of clang.
    "--CLASSPATH", "--analyzer-output", "--assert", "--bootclasspath", "--classpath", "--config", "--define-macro",
    "--dyld-prefix", "--encoding", "--extdirs", "--for-linker", "--force-link", "--imacros", "--include",
    "--include-directory", "--include-directory-after", "--include-prefix", "--include-with-prefix",
    "--include-with-prefix-after", "--include-with-prefix-before", "--language", "--library-directory", "--mhwdiv",
    "--no-system-header-prefix", "--output", "--output-class-directory", "--param", "--prefix", "--print-file-name",
    "--print-prog-name", "--resource", "--rtlib", "--serialize-diagnostics", "--specs", "--std", "--stdlib",
    "--sysroot", "--system-header-prefix", "--undefine-macro", "--vfsoverlay",
    "-A", "-B", "-D", "-F", "-G", "-I", "-L", "-MF", "-MJ", "-MQ", "-MT", "-T", "-U", "-V", "-Xanalyzer",
    "-Xassembler", "-Xclang", "-Xclangas", "-Xcuda-fatbinary", "-Xcuda-ptxas", "-Xlinker",
    "-Xmicrosoft-visualc-tools-root", "-Xmicrosoft-visualc-tools-version", "-Xmicrosoft-windows-sdk-root",
    "-Xmicrosoft-windows-sdk-version", "-Xmicrosoft-windows-sys-root", "-Xpreprocessor", "-Zlinker-input",
    "-alias_list", "-allowable_client", "-arch", "-arch_only", "-b", "-bundle_loader", "-ccc-gcc-name",
    "-ccc-install-dir", "-client_name", "-compatibility_version", "-current_version", "-cxx-isystem",
    "-darwin-target-variant", "-darwin-target-variant-triple", "-dependency-dot", "-dependency-file", "-dsym-dir",
    "-dumpdir", "-dylib_file", "-dylinker_install_name", "-e", "-exported_symbols_list", "-fdebug-compilation-dir",
    "-fexperimental-openacc-macro-override", "-filelist", "-fmodule-implementation-of", "-fmodules-user-build-path",
    "-fnew-alignment", "-force_load", "-framework", "-ftrapv-handler", "-gen-cdb-fragment-path", "-hlsl-entry",
    "-iapinotes-modules", "-idirafter", "-iframework", "-iframeworkwithsysroot", "-imacros", "-image_base",
    "-imultilib", "-include", "-include-pch", "-init", "-install_name", "-interface-stub-version=", "-iprefix",
    "-iquote", "-isysroot", "-isystem", "-isystem-after", "-ivfsoverlay", "-iwithprefix", "-iwithprefixbefore",
    "-iwithsysroot", "-l", "-lazy_framework", "-lazy_library", "-meabi", "-mllvm", "-mmlir",
    "-module-dependency-dir", "-mthread-model", "-multiply_defined", "-multiply_defined_unused", "-o",
    "-object-file-name", "-pagezero_size", "-read_only_relocs", "-reexport_framework", "-reexport_library",
    "-resource-dir", "-rpath", "-seg1addr", "-seg_addr_table", "-seg_addr_table_filename", "-segs_read_only_addr",
    "-segs_read_write_addr", "-serialize-diagnostics", "-specs", "-stdlib++-isystem", "-sub_library",
    "-sub_umbrella", "-target", "-u", "-umbrella", "-undefined", "-unexported_symbols_list", "-validator-version",
    "-vfsoverlay", "-weak_framework", "-weak_library", "-weak_reference_mismatches", "-working-directory", "-x", "-z",
    // Of gcc alone.
    "--dump", "--dumpbase", "--dumpbase-ext", "--dumpdir", "--entry", "--for-assembler", "-Tbss", "-Tdata", "-Ttext",
    "-aux-info", "-dumpbase", "-dumpbase-ext", "-imultiarch", "-wrapper",
];

/// Each has a target joined to it, and then a value.
const TAKES_TARGET_AND_VALUE: &[&str] = &["-Xarch_", "-Xoffload-linker", "-Xopenmp-target"];

/// The long names of the options that lf acts on, each with its short one.
#[rustfmt::skip]
const ALIASES: &[(&str, &str)] = &[
    ("--assemble", "-S"), ("--compile", "-c"), ("--debug", "-g"), ("--define-macro", "-D"), ("--dependencies", "-M"),
    ("--for-assembler", "-Xassembler"), ("--for-linker", "-Xlinker"), ("--imacros", "-imacros"),
    ("--include", "-include"), ("--include-directory", "-I"), ("--include-directory-after", "-idirafter"),
    ("--language", "-x"), ("--library-directory", "-L"), ("--no-standard-includes", "-nostdinc"),
    ("--optimize", "-O"), ("--output", "-o"), ("--prefix", "-B"), ("--preprocess", "-E"),
    ("--print-missing-file-dependencies", "-MG"), ("--static", "-static"), ("--trace-includes", "-H"),
    ("--undefine-macro", "-U"), ("--user-dependencies", "-MM"), ("--verbose", "-v"), ("--write-dependencies", "-MD"),
    ("--write-user-dependencies", "-MMD"),
];

/// How many of the following words belong to `option`.
pub fn value_count(option: &str) -> usize {
    match option {
        "-sectalign" | "-sectcreate" | "-sectorder" | "-segcreate" | "-segprot" => 3,
        "-sectobjectsymbols" | "-segaddr" => 2,
        _ if TAKES_TARGET_AND_VALUE.iter().any(|prefix| option.starts_with(prefix)) => 1,
        _ => usize::from(TAKES_ONE_VALUE.contains(&option)),
    }
}

pub fn short_name(long: &str) -> Option<&'static str> {
    ALIASES.iter().find(|(name, _)| *name == long).map(|(_, short)| *short)
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    /// clang names each marker as unknown, unless the option before it has taken it as a value.
    #[test]
    fn clang_agrees_on_which_options_take_values() {
        let listing = Command::new("clang-22").arg("--autocomplete=-").output().unwrap().stdout;
        let listing = String::from_utf8(listing).unwrap();
        let mut options: Vec<_> = listing.lines().filter_map(|line| line.split('\t').next()).collect();
        // These act before the others are parsed, or have no marker reported at all.
        options.retain(|name| !name.is_empty() && !name.ends_with('=') && *name != "--config");
        let markers = |option: usize| (0..3).map(move |place| format!("-qq{option}_{place}"));
        let mut clang = Command::new("clang-22");
        // Some options write a file even under `-###`.
        let folder = tempfile::tempdir().unwrap();
        clang.arg("-###").current_dir(&folder);
        for (index, option) in options.iter().enumerate() {
            clang.arg(option).args(markers(index));
        }
        let errors = String::from_utf8(clang.output().unwrap().stderr).unwrap();
        let unknown: std::collections::HashSet<_> = errors
            .lines()
            .filter(|line| line.contains("unknown argument"))
            .filter_map(|line| line.split('\'').nth(1))
            .collect();
        assert!(options.len() > 1000);
        let disagrees = |&(index, option): &(usize, &&str)| {
            let taken = markers(index).filter(|marker| !unknown.contains(marker.as_str())).count();
            !unknown.contains(option) && super::value_count(option) != taken
        };
        let wrong: Vec<_> = options.iter().enumerate().filter(disagrees).map(|(_, option)| option).collect();
        assert!(wrong.is_empty(), "{wrong:?}");
    }
}
