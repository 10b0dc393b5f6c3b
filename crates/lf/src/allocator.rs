//! The allocator. Most of lf's memory is lists that have grown and were then shrunk to fit.

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

/// mimalloc, except that a block which shrinks is moved. mimalloc would leave it where it is, up to half unused.
struct Tight;

#[global_allocator]
static ALLOCATOR: Tight = Tight;

// SAFETY: every block comes from `MiMalloc` and goes back to it, with the layout that it was made for.
unsafe impl GlobalAlloc for Tight {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { MiMalloc.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if size >= layout.size() {
            return unsafe { MiMalloc.realloc(block, layout, size) };
        }
        unsafe {
            let smaller = MiMalloc.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !smaller.is_null() {
                smaller.copy_from_nonoverlapping(block, size);
                MiMalloc.dealloc(block, layout);
            }
            smaller
        }
    }
}

/// mimalloc is built to avoid huge pages, which waste a tenth of lf's memory. It also turns them off for the process,
/// and a build that lf starts would inherit that.
pub fn leave_huge_pages_to_children() {
    // SAFETY: the call takes plain numbers.
    unsafe { libc::prctl(libc::PR_SET_THP_DISABLE, 0, 0, 0, 0) };
}
