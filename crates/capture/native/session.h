/* The files of a session folder. `src/intercept/session.rs` creates them under the same names. */

#define LIBRARY_FILE "/preload.so"
#define OBSERVER_FILE "/observer"
#define SOCKET_FILE "/socket"

/* A session folder's path fits in a socket address, and so in this. */
#define SESSION_PATH_MAX 128
