//! What the marks and uses of each property carry.

use pdg::PropertyId;

/// Also of the nulls that the executor labels by itself.
pub const NULL: PropertyId = PropertyId(0);
/// A null that means a failure which any run can meet, and not that something is absent.
pub const FAILURE: PropertyId = PropertyId(1);
pub const MEMORY: PropertyId = PropertyId(2);
pub const HANDLE: PropertyId = PropertyId(3);
pub const TAINT: PropertyId = PropertyId(4);
pub const LOCK: PropertyId = PropertyId(10);
pub const UNSET: PropertyId = PropertyId(11);
pub const LIFETIME: PropertyId = PropertyId(12);
pub const BOUNDS: PropertyId = PropertyId(13);
pub const DIVISOR: PropertyId = PropertyId(14);
pub const FAMILY: PropertyId = PropertyId(15);
