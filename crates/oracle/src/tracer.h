// Runs a generated program on all its inputs and prints its faults, going on after each.
//
// A run prints one line of events. An event is a letter and a line number: N null dereference, U use after
// free, D double free, L leak, or the letter of a trap's check; in lower case where lf may or may not report it.
// "?" ends a run whose rest is undefined, and "!" one that aborts.
#include <setjmp.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct node { unsigned value; struct node *left, *right; };

// Blocks are never reused within a run.
struct block {
    struct node node;
    int line;
    bool freed, freed_again, used_after_free, held, pointed_to;
};

// Each null is a small number of its own, so that a fault can end the path of that null alone.
enum { MOST_NULLS = 1 << 16, MOST_BLOCKS = 1 << 12 };
static bool null_has_faulted[MOST_NULLS];
static uintptr_t nulls;
static struct block blocks[MOST_BLOCKS];
static int block_count;
static struct node discarded;
static jmp_buf end_of_run;

#define USE(p) use(p, __LINE__)
#define LOAD(p) load(p, __LINE__)
#define LINK(p) store_link(p, __LINE__)
#define ALLOCATE() allocate(__LINE__)
#define REALLOCATE(p) reallocate(p, __LINE__)
#define FREE(p) release(p, __LINE__)
#define ABORT() abort_run()

static void event(char letter, int line) { printf("%c%d ", letter, line); }

static _Noreturn void undefined(void) {
    printf("?");
    longjmp(end_of_run, 1);
}

static bool is_null(struct node *p) { return (uintptr_t)p < MOST_NULLS; }

static bool same(struct node *p, struct node *q) { return p == q || (is_null(p) && is_null(q)); }

static struct node *new_null(void) {
    if (++nulls == MOST_NULLS)
        undefined();
    null_has_faulted[nulls] = false;
    return (struct node *)nulls;
}

static struct block *block_of(struct node *p) {
    return (uintptr_t)p - (uintptr_t)blocks < sizeof blocks ? (struct block *)p : NULL;
}

// Where an access through `p` goes.
static struct node *use(struct node *p, int line) {
    // The nulls in a new block come from one statement; whether they are one value is left open.
    if (p == NULL)
        undefined();
    if (is_null(p)) {
        if (!null_has_faulted[(uintptr_t)p])
            event('N', line);
        null_has_faulted[(uintptr_t)p] = true;
        return &discarded;
    }
    struct block *block = block_of(p);
    if (block == NULL || !block->freed)
        return p;
    if (block->freed_again)
        event('u', line);
    else if (!block->used_after_free)
        event('U', line);
    block->used_after_free = true;
    return &discarded;
}

static struct node *load(struct node *p, int line) {
    if (use(p, line) == &discarded)
        undefined();
    return p;
}

// Whether a freed block holds the pointer that is stored in it is left open.
static struct node *store_link(struct node *p, int line) { return is_null(p) ? use(p, line) : load(p, line); }

static struct node *allocate(int line) {
    if (block_count == MOST_BLOCKS)
        undefined();
    blocks[block_count] = (struct block){.line = line};
    return &blocks[block_count++].node;
}

static void release(struct node *p, int line) {
    if (is_null(p))
        return;
    struct block *block = block_of(p);
    if (block->freed) {
        event(block->freed_again || block->used_after_free ? 'd' : 'D', line);
        block->freed_again = true;
    }
    block->freed = true;
}

static struct node *reallocate(struct node *p, int line) {
    if (is_null(p) || block_of(p)->freed)
        undefined();
    release(p, line);
    struct node *moved = allocate(line);
    *moved = *p;
    return moved;
}

static void hold(struct node *p) {
    struct block *block = block_of(p);
    if (block != NULL && !block->freed && !block->held) {
        block->held = true;
        hold(p->left);
        hold(p->right);
    }
}

static bool is_leaked(struct block *block) { return !block->freed && !block->held; }

static void report_leaks(void) {
    for (struct block *block = blocks; block < blocks + block_count; block++) {
        struct block *children[] = {block_of(block->node.left), block_of(block->node.right)};
        for (int i = 0; i < 2; i++)
            if (is_leaked(block) && children[i] != NULL && children[i] != block)
                children[i]->pointed_to = true;
    }
    for (struct block *block = blocks; block < blocks + block_count; block++)
        if (is_leaked(block))
            event(block->pointed_to ? 'l' : 'L', block->line);
}

static _Noreturn void abort_run(void) {
    for (struct block *block = blocks; block < blocks + block_count; block++)
        if (!block->freed)
            event('l', block->line);
    printf("!");
    longjmp(end_of_run, 1);
}

static void run_all(unsigned values, void (*reset)(void), void (*entry)(unsigned, unsigned),
                    void (*hold_globals)(void)) {
    for (volatile unsigned input = 0; input < values * values; input++) {
        nulls = block_count = 0;
        if (setjmp(end_of_run) == 0) {
            reset();
            entry(input / values, input % values);
            hold_globals();
            report_leaks();
        }
        printf("\n");
    }
}
