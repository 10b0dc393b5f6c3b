//! Every limit on building a graph. All count steps, never seconds, so results do not depend on the machine.

/// A function runs about this many times its instructions before loops and callees stop being expanded.
pub const GROWTH: u32 = 3;
/// Instructions that any function may run on top of its growth, which keeps small functions exact.
pub const GROWTH_ALLOWANCE: u32 = 1200;
/// Making this many terms or memory versions counts as running one instruction.
pub const WORK_PER_INSTRUCTION: u64 = 3;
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
/// The most that building the callee itself may have cost, in instructions.
pub const EXPANDED_COST: u64 = 500;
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
/// The most places that one pointer is known to point to; fewer if the function made none of the objects.
pub const POINTER_TARGETS: usize = 8;
pub const FOREIGN_POINTER_TARGETS: usize = 3;

/// How many pointers a connector may be away from a parameter or a global.
pub const CONNECTOR_DEPTH: u8 = 4;
/// Connectors kept per function, for memory and for ghost fields.
pub struct Connectors {
    pub inputs: [usize; 2],
    pub outputs: [usize; 2],
    /// How many calls a connector is handed up from the function that reads it.
    pub relays: u8,
}
pub const CONNECTORS: Connectors = Connectors { inputs: [40, 20], outputs: [32, 16], relays: 16 };
/// A function that writes memory which lf cannot follow is known less well, and is worth fewer.
pub const BLURRED_CONNECTORS: Connectors = Connectors { inputs: [14, 8], outputs: [12, 8], relays: 3 };
/// The heaviest output that depends on unknown values: one that may be a source, and any other.
pub const MARKED_OUTPUT_WEIGHT: u16 = 3000;
pub const UNKNOWN_OUTPUT_WEIGHT: u16 = 60;
/// How many escapes of one object are told apart by their conditions.
pub const ESCAPES_PER_OBJECT: u8 = 8;
/// Connectors made before the unused ones are dropped.
pub const DRAFT_INPUTS: usize = 600;
/// Ranges of forgotten memory, and escapes, passed to callers one by one.
pub const EXPORTED_RANGES: usize = 32;

/// Memory versions that one load visits, and that a function's loads visit per instruction.
pub const LOAD_STEPS: u32 = 4000;
pub const LOAD_STEPS_PER_INSTRUCTION: u64 = 1500;
/// The versions that a load visits for a callee's connector, of which there are many at each call.
pub const RELAYED_LOAD_STEPS: u32 = 120;
/// Stores at other indexes that one load of an array element tells apart.
pub const INDEXED_STORES: u32 = 12;
/// The most rows of a constant table that a variable index chooses between.
pub const TABLE_ROWS: u64 = 16;
/// The largest struct that is copied word by word.
pub const COPIED_BYTES: u64 = 256;
