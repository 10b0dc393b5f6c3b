//! Traces the files on a link line back to the compiles and links that made them.
//!
//! Builds move, copy and archive their objects, so an object is known by its content first, and by its
//! path only when something has edited it since.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use object::archive::{MAGIC, THIN_MAGIC};
use object::read::archive::ArchiveFile;

use crate::command::Language;
use crate::store::{Contents, Digest, LinkRecord, UnitRecord};
use crate::{SkipReason, lossless, paths};

#[derive(Default)]
pub struct Products {
    /// The key of the record that last wrote each file.
    by_path: HashMap<PathBuf, Digest>,
    /// The outputs and keys of the units whose object had this content.
    by_content: HashMap<Digest, Vec<(PathBuf, Digest)>>,
    /// The source of each precompiled header.
    headers: HashMap<PathBuf, PathBuf>,
}

impl Products {
    pub fn of(contents: &Contents) -> Self {
        let mut products = Self::default();
        contents.units.iter().for_each(|unit| products.add_unit(unit));
        contents.links.iter().for_each(|link| products.add_link(link));
        products
    }

    pub fn add_unit(&mut self, unit: &UnitRecord) {
        if unit.job.language == Language::Unsupported(SkipReason::PrecompiledHeader) {
            self.headers.insert(unit.output.clone(), unit.job.source_path());
        } else if let Some(content) = &unit.object {
            self.by_path.insert(unit.output.clone(), unit.key());
            self.by_content.entry(content.clone()).or_default().push((unit.output.clone(), unit.key()));
        }
    }

    pub fn add_link(&mut self, link: &LinkRecord) {
        self.by_path.insert(link.output.clone(), link.key());
    }

    pub fn header_of(&self, precompiled: &Path) -> Option<PathBuf> {
        self.headers.get(&paths::identity(precompiled)).cloned()
    }

    /// Adds a linker's input to `link`.
    pub fn trace_input(&self, file: &Path, link: &mut LinkRecord) {
        let file = paths::identity(file);
        if is_archive(&file) && !self.by_path.contains_key(&file) {
            // A copy of one of the build's archives, or else a library from elsewhere, of which lf misses nothing.
            if !is_system_file(&file) {
                link.members.extend(self.trace_archive(&file).members);
            }
        } else if is_object_name(&file) {
            self.trace_object(&file, Digest::of_file(&file), link);
        } else {
            link.members.extend(self.by_path.get(&file).cloned());
        }
    }

    /// Reads what an archive holds now, which spares following each of `ar`'s ways to edit one.
    pub fn trace_archive(&self, file: &Path) -> LinkRecord {
        let mut link = LinkRecord::new(file, Vec::new());
        let data = paths::read_regular(file).unwrap_or_default();
        let Ok(archive) = ArchiveFile::parse(&*data) else { return link };
        for member in archive.members().map_while(Result::ok) {
            let name = lossless::from_bytes(member.name());
            let beside = paths::identity(&link.output.with_file_name(lossless::os(&name)));
            let content = if member.is_thin() {
                Digest::of_file(&beside)
            } else {
                member.data(&*data).ok().map(Digest::of)
            };
            self.trace_object(&beside, content, &mut link);
        }
        link
    }

    fn trace_object(&self, file: &Path, content: Option<Digest>, link: &mut LinkRecord) {
        // Different sources can give equal objects. The nearest wins, and of those the latest.
        let nearness = |output: &Path| {
            let shared_folders = output.iter().zip(file).take_while(|(a, b)| a == b).count();
            (output.file_name() == file.file_name(), shared_folders)
        };
        let equal = content.and_then(|content| self.by_content.get(&content));
        let nearest = equal.and_then(|units| units.iter().max_by_key(|(output, _)| nearness(output)));
        match nearest.map(|(_, key)| key).or_else(|| self.by_path.get(file)) {
            Some(key) => link.members.push(key.clone()),
            None if is_system_file(file) => {}
            None => link.unseen.push(lossless::text(file.file_name().unwrap_or_default())),
        }
    }
}

pub fn is_archive(file: &Path) -> bool {
    let mut magic = [0; MAGIC.len()];
    file.is_file()
        && File::open(file).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && [MAGIC, THIN_MAGIC].contains(&magic)
}

fn is_object_name(file: &Path) -> bool {
    file.extension().is_some_and(|extension| ["o", "obj", "lo", "os"].iter().any(|known| extension == *known))
}

fn is_system_file(file: &Path) -> bool {
    ["/usr/lib", "/usr/lib32", "/usr/lib64", "/lib", "/lib64"].iter().any(|folder| file.starts_with(folder))
}
