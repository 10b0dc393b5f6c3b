//! Finds the modules in files, folders, archives and objects, without LLVM.

mod bitstream;
mod kind;

use std::ffi::OsStr;
use std::fs::File;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

pub use kind::{Kind, kind_of};
use object::read::archive::ArchiveFile;
use object::{Object, ObjectSection};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3Default;

use crate::{Cause, Error, Limits, Warning};

const DEEPEST_ARCHIVE: usize = 8;
/// Where `-fembed-bitcode` (ELF and COFF, then Mach-O) and `-ffat-lto-objects` put bitcode.
const BITCODE_SECTIONS: [&str; 3] = [".llvmbc", "__bitcode", ".llvm.lto"];
const BITCODE_EXTENSIONS: [&str; 2] = ["bc", "ll"];

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Format {
    Bitcode,
    Text,
}

impl Format {
    pub fn of_module(bytes: &[u8]) -> Self {
        if bitstream::is_bitcode(bytes) { Format::Bitcode } else { Format::Text }
    }
}

/// Where one module is.
#[derive(Clone, Serialize, Deserialize)]
pub struct Source {
    /// As the user would name it.
    pub name: String,
    pub format: Format,
    /// The bytes of a path, which need not be UTF-8.
    file: Vec<u8>,
    ranges: Vec<Range<usize>>,
}

impl Source {
    pub fn size(&self) -> u64 {
        self.ranges.iter().map(|range| range.len() as u64).sum()
    }

    pub fn load(&self) -> Result<Vec<u8>, Cause> {
        let file = File::open(OsStr::from_bytes(&self.file))?;
        let mut bytes = vec![0; self.size() as usize];
        let mut filled = 0;
        for range in &self.ranges {
            file.read_exact_at(&mut bytes[filled..filled + range.len()], range.start as u64)?;
            filled += range.len();
        }
        Ok(bytes)
    }
}

/// A module, and the inputs that hold it.
pub struct Piece {
    pub source: Source,
    pub input: usize,
    pub also_in: Vec<usize>,
    pub hash: u128,
}

#[derive(Default)]
pub struct Plan {
    pub pieces: Vec<Piece>,
    pub errors: Vec<Error>,
    pub warnings: Vec<Warning>,
}

pub fn plan(paths: &[PathBuf], limits: &Limits) -> Plan {
    let mut finder = Finder { plan: Plan::default(), limits, input: 0, by_content: FxHashMap::default() };
    for (input, path) in paths.iter().enumerate() {
        finder.input = input;
        let name = path.to_string_lossy();
        let result =
            if path.is_dir() { finder.folder(path) } else { finder.file(path, &name, &mut Vec::new()) };
        if let Err(cause) = result {
            finder.refuse(&name, cause);
        }
    }
    finder.plan
}

/// Some bytes of a file: all of it, a member or a section.
#[derive(Clone, Copy)]
struct Span<'a> {
    file: &'a Path,
    start: usize,
    bytes: &'a [u8],
}

impl Span<'_> {
    fn part(self, (offset, size): (u64, u64)) -> Result<Self, Cause> {
        let bytes = self.bytes.get(offset as usize..).and_then(|rest| rest.get(..size as usize));
        Ok(Self { bytes: bytes.ok_or(Cause::Truncated)?, start: self.start + offset as usize, ..self })
    }
}

/// What became of the files of a folder or the members of an archive.
#[derive(Default)]
struct Tally {
    /// Some were planned, or have an error of their own.
    any_answered: bool,
    without_bitcode: Vec<(String, Cause)>,
}

/// The archives that are open around a member: the real path of each that is a file.
type Enclosing = Vec<Option<PathBuf>>;

struct Finder<'a> {
    plan: Plan,
    limits: &'a Limits,
    input: usize,
    /// The index of each piece, by the hash of its bytes.
    by_content: FxHashMap<u128, usize>,
}

impl Finder<'_> {
    fn refuse(&mut self, name: &str, cause: Cause) {
        self.plan.errors.push(Error { file: name.to_owned(), input: self.input, cause });
    }

    /// Takes every file below `root` that holds bitcode. Hidden files and folders are left out.
    fn folder(&mut self, root: &Path) -> Result<(), Cause> {
        let mut tally = Tally::default();
        let mut seen = FxHashSet::from_iter([root.canonicalize()?]);
        let mut pending = entries_in_reverse(root)?;
        while let Some(path) = pending.pop() {
            let name = path.to_string_lossy().into_owned();
            let claims_bitcode =
                path.extension().is_some_and(|it| BITCODE_EXTENSIONS.iter().any(|known| it == *known));
            match kind_of(&path) {
                Ok(Kind::Folder) if path.canonicalize().is_ok_and(|real| seen.insert(real)) => {
                    match entries_in_reverse(&path) {
                        Ok(entries) => pending.extend(entries),
                        Err(cause) => self.refuse(&name, cause),
                    }
                }
                Ok(Kind::Folder) => {}
                kind if claims_bitcode
                    || matches!(kind, Ok(Kind::Bitcode | Kind::Text | Kind::Archive | Kind::Native)) =>
                {
                    let result = self.file(&path, &name, &mut Vec::new());
                    let is_optional = !claims_bitcode && result.as_ref().is_err_and(lacks_bitcode);
                    self.count(&mut tally, name, result, is_optional);
                }
                _ => {}
            }
        }
        self.conclude(&root.to_string_lossy(), tally).map_err(|_| Cause::FolderWithoutBitcode)
    }

    fn count(&mut self, tally: &mut Tally, name: String, result: Result<(), Cause>, is_optional: bool) {
        tally.any_answered |= !is_optional;
        match result {
            Err(cause) if is_optional => tally.without_bitcode.push((name, cause)),
            Err(cause) => self.refuse(&name, cause),
            Ok(()) => {}
        }
    }

    /// Native objects beside bitcode, such as those made from assembly, are a warning. Alone they are an error.
    fn conclude(&mut self, container: &str, tally: Tally) -> Result<(), Cause> {
        if !tally.any_answered {
            return Err(tally
                .without_bitcode
                .into_iter()
                .next()
                .map_or(Cause::EmptyArchive, |(_, cause)| cause));
        }
        if !tally.without_bitcode.is_empty() {
            let objects = tally.without_bitcode.into_iter().map(|(name, _)| name).collect();
            self.plan.warnings.push(Warning::NativeObjects { container: container.to_owned(), objects });
        }
        Ok(())
    }

    fn file(&mut self, path: &Path, name: &str, enclosing: &mut Enclosing) -> Result<(), Cause> {
        if !path.metadata()?.is_file() {
            return Err(Cause::NotAFile);
        }
        // SAFETY: the map is only read, and only for this call; inputs are not rewritten while lf starts.
        let bytes = unsafe { memmap2::Mmap::map(&File::open(path)?)? };
        self.content(Span { file: path, start: 0, bytes: &bytes }, name, enclosing)
    }

    fn content(&mut self, span: Span, name: &str, enclosing: &mut Enclosing) -> Result<(), Cause> {
        match kind::kind_of_content(span.bytes, span.file) {
            Kind::Bitcode => self.bitcode(span, name),
            Kind::Text => {
                let text =
                    span.bytes.len() - kind::without_byte_order_mark(span.bytes).len()..span.bytes.len();
                self.add(span, name.to_owned(), Format::Text, vec![text])
            }
            Kind::Archive => {
                let file = (span.start == 0).then(|| span.file.canonicalize()).transpose()?;
                if enclosing.len() == DEEPEST_ARCHIVE || (file.is_some() && enclosing.contains(&file)) {
                    return Err(Cause::NestedTooDeeply(DEEPEST_ARCHIVE));
                }
                enclosing.push(file);
                let result = self.archive(span, name, enclosing);
                enclosing.pop();
                result
            }
            Kind::Native => self.native(span, name),
            Kind::Source | Kind::CompilationDatabase => Err(Cause::NotCompiled),
            Kind::Compressed => Err(Cause::Compressed),
            Kind::Empty => Err(Cause::Empty),
            Kind::Folder | Kind::Other => Err(Cause::Foreign),
        }
    }

    fn archive(&mut self, span: Span, name: &str, enclosing: &mut Enclosing) -> Result<(), Cause> {
        let mut tally = Tally::default();
        for member in ArchiveFile::parse(span.bytes).map_err(damaged)?.members() {
            let member = member.map_err(damaged)?;
            let member_name = format!("{name}({})", String::from_utf8_lossy(member.name()));
            let result = if member.is_thin() {
                self.file(
                    &span.file.with_file_name(OsStr::from_bytes(member.name())),
                    &member_name,
                    enclosing,
                )
            } else {
                span.part(member.file_range()).and_then(|part| self.content(part, &member_name, enclosing))
            };
            let is_optional = result.as_ref().is_err_and(lacks_bitcode);
            self.count(&mut tally, member_name, result, is_optional);
        }
        self.conclude(name, tally)
    }

    fn native(&mut self, span: Span, name: &str) -> Result<(), Cause> {
        use object::FileKind::{Coff, CoffBig, Elf32, Elf64, MachO32, MachO64, Pe32, Pe64};
        if !matches!(
            object::FileKind::parse(span.bytes),
            Ok(Elf32 | Elf64 | MachO32 | MachO64 | Coff | CoffBig | Pe32 | Pe64)
        ) {
            return Err(Cause::Native);
        }
        let file = object::File::parse(span.bytes).map_err(damaged)?;
        for section in BITCODE_SECTIONS.iter().filter_map(|name| file.section_by_name(name)) {
            let part = span.part(section.file_range().unwrap_or_default())?;
            // `-fembed-bitcode=marker` leaves the section without content.
            if part.bytes.iter().any(|&byte| byte != 0) {
                return self.bitcode(part, name);
            }
        }
        let is_gcc_lto =
            file.sections().any(|section| section.name().is_ok_and(|it| it.starts_with(".gnu.lto_")));
        Err(if is_gcc_lto { Cause::GccLto } else { Cause::Native })
    }

    fn bitcode(&mut self, span: Span, name: &str) -> Result<(), Cause> {
        let modules = bitstream::modules(span.bytes, self.limits.module_mebibytes)?;
        let (newest, ..) = crate::llvm::version();
        if let Some(made_by) =
            modules.iter().filter_map(|module| module.made_by).find(|&version| version > newest)
        {
            return Err(Cause::NewerLlvm { made_by, newest });
        }
        let is_alone = modules.len() == 1;
        modules.into_iter().zip(1..).try_for_each(|(module, number)| {
            let name = if is_alone { name.to_owned() } else { format!("{name}#{number}") };
            self.add(span, name, Format::Bitcode, module.ranges)
        })
    }

    /// `ranges` are within `span`.
    fn add(
        &mut self,
        span: Span,
        name: String,
        format: Format,
        ranges: Vec<Range<usize>>,
    ) -> Result<(), Cause> {
        let mebibytes = ranges.iter().map(|range| range.len() as u64).sum::<u64>().div_ceil(1 << 20);
        if mebibytes > self.limits.module_mebibytes {
            return Err(Cause::TooLarge { mebibytes, limit: self.limits.module_mebibytes });
        }
        let mut hasher = Xxh3Default::new();
        ranges.iter().for_each(|range| hasher.update(&span.bytes[range.clone()]));
        let (pieces, input) = (&mut self.plan.pieces, self.input);
        let hash = hasher.digest128();
        let index = *self.by_content.entry(hash).or_insert(pieces.len());
        match pieces.get_mut(index) {
            Some(first) if *first.also_in.last().unwrap_or(&first.input) == input => {}
            Some(first) => first.also_in.push(input),
            None => {
                let ranges = ranges
                    .into_iter()
                    .map(|range| span.start + range.start..span.start + range.end)
                    .collect();
                let source =
                    Source { name, format, file: span.file.as_os_str().as_bytes().to_owned(), ranges };
                pieces.push(Piece { source, input, also_in: Vec::new(), hash });
            }
        }
        Ok(())
    }
}

fn lacks_bitcode(cause: &Cause) -> bool {
    matches!(cause, Cause::Native | Cause::GccLto | Cause::EmptyArchive)
}

fn damaged(error: object::Error) -> Cause {
    Cause::Damaged(error.to_string())
}

fn entries_in_reverse(folder: &Path) -> Result<Vec<PathBuf>, Cause> {
    let mut entries = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        if !entry.file_name().as_bytes().starts_with(b".") {
            entries.push(entry.path());
        }
    }
    entries.sort_unstable_by(|earlier, later| later.cmp(earlier));
    Ok(entries)
}
