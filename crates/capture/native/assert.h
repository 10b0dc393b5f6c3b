/* Stands before the system's header in units built with -DNDEBUG. Assertions stay, since they tell the
 * analysis what the author knows, while all other code still sees NDEBUG. */

#pragma push_macro("NDEBUG")
#undef NDEBUG
#include_next <assert.h>
#pragma pop_macro("NDEBUG")
