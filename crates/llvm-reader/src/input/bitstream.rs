//! Finds the modules in a run of bitcode, without LLVM.
//!
//! LLVM's C API reads exactly one module, but a linker joins the bitcode of its objects end to end, and a split
//! LTO unit has two modules that share a string table. Each top-level block states its length.

use std::ops::Range;

use crate::Cause;

const MAGIC: &[u8] = b"BC\xC0\xDE";
/// Apple's targets put a header of five words before the bitcode.
const WRAPPER_MAGIC: &[u8] = b"\xDE\xC0\x17\x0B";
const WRAPPER_BYTES: usize = 20;
const HEADER_BYTES: usize = 8;
/// More than any linker puts after one module.
const PADDING_BYTES: usize = 4096;

const MODULE: u32 = 8;
const IDENTIFICATION: u32 = 13;
const STRING_TABLE: u32 = 23;

pub struct Module {
    /// The bytes that, joined, are a bitcode file of this module alone.
    pub ranges: Vec<Range<usize>>,
    /// The major version of the LLVM that wrote it, if that is stated in the usual way.
    pub made_by: Option<u32>,
}

pub fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) || bytes.starts_with(WRAPPER_MAGIC)
}

fn word(bytes: &[u8], at: usize) -> Result<u32, Cause> {
    bytes
        .get(at..)
        .and_then(<[u8]>::first_chunk)
        .map(|word| u32::from_le_bytes(*word))
        .ok_or(Cause::Truncated)
}

/// A run of bitcode may pass `limit_mebibytes` by holding many modules, but not by its padding.
pub fn modules(bytes: &[u8], limit_mebibytes: u64) -> Result<Vec<Module>, Cause> {
    let mebibytes = (bytes.len() as u64).div_ceil(1 << 20);
    let mut padding = 0;
    let mut modules = Vec::new();
    let mut at = 0;
    while let Some(rest @ [first, ..]) = bytes.get(at..) {
        at = if rest.starts_with(WRAPPER_MAGIC) {
            at + (word(bytes, at + 8)? as usize).max(WRAPPER_BYTES)
        } else if rest.starts_with(MAGIC) {
            read_stream(bytes, at, &mut modules)?
        } else if matches!(first, 0 | b'\n') {
            // Linkers and archivers pad with these.
            padding += 1;
            if mebibytes > limit_mebibytes && padding > PADDING_BYTES * modules.len() {
                return Err(Cause::TooLarge { mebibytes, limit: limit_mebibytes });
            }
            at + 1
        } else {
            return Err(Cause::Damaged(format!("byte {at} starts no block")));
        };
    }
    if modules.is_empty() { Err(Cause::Truncated) } else { Ok(modules) }
}

/// Reads the blocks after the magic number at `start`, and returns where they end.
fn read_stream(bytes: &[u8], start: usize, modules: &mut Vec<Module>) -> Result<usize, Cause> {
    const ENTER_BLOCK: u8 = 1;
    let magic = start..start + MAGIC.len();
    let mut at = magic.end;
    let mut identification: Option<Range<usize>> = None;
    let mut without_strings = modules.len();
    while bytes.get(at).is_some_and(|byte| byte & 0b11 == ENTER_BLOCK) {
        let end = at + HEADER_BYTES + 4 * word(bytes, at + 4)? as usize;
        if end > bytes.len() {
            return Err(Cause::Truncated);
        }
        match word(bytes, at)? >> 2 & 0xFF {
            IDENTIFICATION => identification = Some(at..end),
            MODULE => {
                let before = identification.take().unwrap_or(at..at);
                let made_by = bytes.get(before.start + HEADER_BYTES..before.end).and_then(producer_version);
                modules.push(Module { ranges: vec![magic.clone(), before.start..end], made_by });
            }
            STRING_TABLE => {
                modules[without_strings..].iter_mut().for_each(|module| module.ranges.push(at..end));
                without_strings = modules.len();
            }
            _ => {}
        }
        at = end;
    }
    // Every LLVM since 5 ends its modules with a string table.
    if at == bytes.len() && (identification.is_some() || without_strings < modules.len()) {
        return Err(Cause::Truncated);
    }
    Ok(at)
}

/// LLVM's writer opens the block with one abbreviation and a string of 6-bit letters, like `LLVM22.1.8`.
fn producer_version(block: &[u8]) -> Option<u32> {
    const LETTERS: &[u8; 64] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._";
    const ABBREVIATION_BITS: usize = 27;
    const FIRST_ABBREVIATION: usize = 4;
    let mut bits =
        block.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1)).skip(ABBREVIATION_BITS);
    let mut field =
        |width| (0..width).try_fold(0, |value, place| Some(value | usize::from(bits.next()?) << place));
    if field(5)? != FIRST_ABBREVIATION {
        return None;
    }
    let length = field(6).filter(|&length| length < 32)?;
    let producer: String =
        (0..length).map(|_| Some(char::from(LETTERS[field(6)?]))).collect::<Option<_>>()?;
    producer.strip_prefix("LLVM")?.split_once('.')?.0.parse().ok()
}
