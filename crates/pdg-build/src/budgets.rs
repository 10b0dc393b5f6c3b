//! Every limit on building a graph. All count steps, never seconds, so results do not depend on the machine.

/// A function runs about this many times its instructions before loops and callees stop being expanded.
pub const GROWTH: u32 = 3;
/// Instructions that any function may run on top of its growth, which keeps small functions exact.
pub const GROWTH_ALLOWANCE: u32 = 1200;
/// Terms per instruction, and on top of that, past which a function is given up.
pub const TERMS_PER_INSTRUCTION: usize = 100;
pub const TERMS_ALLOWANCE: usize = 200_000;

/// The most rounds of a loop that run exactly.
pub const EXACT_ROUNDS: u64 = 9;
/// Instructions spent on unrolling a loop that does only arithmetic.
pub const ARITHMETIC_UNROLLING: u64 = 160;
/// A loop up to this size gets two exact rounds; a larger one gets one.
pub const SMALL_LOOP: u32 = 60;
/// Loops nested deeper forget all memory, without a trial round to see what they write.
pub const TRIAL_DEPTH: usize = 5;

/// The largest callee that is expanded in its caller, in instructions, and how deeply.
pub const EXPANDED_SIZE: u32 = 200;
pub const EXPANDED_DEPTH: usize = 10;
/// The most functions in a recursive cycle whose calls are expanded.
pub const SMALL_CYCLE: usize = 3;
/// The heaviest callee term that is copied into the caller, and not referred to.
pub const COPIED_WEIGHT: u16 = 16;
/// The heaviest "returns normally" condition.
pub const RETURNS_WEIGHT: u16 = 300;

/// The most targets of a call through a pointer.
pub const CALL_TARGETS: usize = 4;
/// The most variables and fields searched for those targets.
pub const CALL_TARGET_SEARCH: usize = 200;
/// The most places that one pointer is known to point to.
pub const POINTER_TARGETS: usize = 8;

/// How many pointers a connector may be away from a parameter or a global.
pub const CONNECTOR_DEPTH: u8 = 4;
/// Connectors kept per function, for memory and for ghost fields.
pub const MEMORY_INPUTS: usize = 48;
pub const GHOST_INPUTS: usize = 24;
pub const MEMORY_OUTPUTS: usize = 40;
pub const GHOST_OUTPUTS: usize = 24;
/// Connectors made before the unused ones are dropped.
pub const DRAFT_INPUTS: usize = 600;
/// Ranges of forgotten memory, and escapes, passed to callers one by one.
pub const EXPORTED_RANGES: usize = 32;

/// Memory versions that one load visits, and that a function's loads visit per instruction.
pub const LOAD_STEPS: u32 = 4000;
pub const LOAD_STEPS_PER_INSTRUCTION: u64 = 1500;
/// Stores at other indexes that one load of an array element tells apart.
pub const INDEXED_STORES: u32 = 12;
/// The most rows of a constant table that a variable index chooses between.
pub const TABLE_ROWS: u64 = 16;
/// The largest struct that is copied word by word.
pub const COPIED_BYTES: u64 = 256;
