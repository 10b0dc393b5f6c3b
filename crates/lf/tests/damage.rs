//! Seeded truncations and bit flips of real bitcode never crash or hang lf.
//!
//! `LF_DAMAGE_COUNT` sets the number of mutations; `scripts/damage` runs 1,000.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

const QUICK_COUNT: u64 = 48;
/// 8 GiB of address space and two minutes, for lf and its workers. `timeout` exits with 124.
const UNDER_CAPS: &str = r#"ulimit -v 8388608; exec timeout 120 "$0" analyze -j 1 --min-confidence low "$1""#;

const C: &str = "
void *malloc(unsigned long); void free(void *);
struct node { struct node *next; int key; int (*visit)(struct node *); };
static int key_of(struct node *node) { return node->key; }
struct node sentinel = {0, -1, key_of};
struct node *find(struct node *list, int key) {
    for (; list; list = list->next)
        switch (list->visit(list) - key) { case 0: return list; case 1: continue; default: break; }
    return 0;
}
int main(int count, char **words) {
    struct node *head = malloc(sizeof *head);
    *head = sentinel;
    int key = find(head, count * 0.5)->key + words[0][0];
    free(head);
    return key;
}";

const CPP: &str = "
struct Shape { virtual ~Shape() {} virtual int area() const = 0; };
template <class T> struct Owner { T *held; ~Owner() { delete held; } };
struct Square : Shape { int side = 2; int area() const override { if (side < 0) throw side; return side * side; } };
struct Pair { Shape *shape; long count; };
Pair make(int n) { return {n ? new Square : nullptr, n}; }
int total(int n) {
    Owner<Shape> owner{make(n).shape};
    try { return owner.held->area(); } catch (int side) { return side; }
}";

fn compile(folder: &Path, name: &str, source: &str) -> Vec<u8> {
    fs::write(folder.join(name), source).unwrap();
    let output = Command::new(if cfg!(feature = "llvm19") { "clang-19" } else { "clang-22" })
        // Without the folder's name in it, the bitcode is the same on every run.
        .args(["-g", "-fdebug-compilation-dir=.", "-w", "-c", "-emit-llvm", "-o", "-", name])
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// Every fourth mutation is a truncation, and the rest flip one bit.
fn mutate(original: &[u8], number: u64) -> Vec<u8> {
    // Multiples of the golden ratio spread evenly over the file, however many there are.
    let fraction = number.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
    let bit = ((fraction * 8 * original.len() as u64) >> 32) as usize;
    let mut bytes = original.to_vec();
    if number.is_multiple_of(4) {
        bytes.truncate(bit / 8);
    } else {
        bytes[bit / 8] ^= 1 << (bit % 8);
    }
    bytes
}

#[test]
fn damaged_bitcode_is_analyzed_or_refused_by_name() {
    let count = std::env::var("LF_DAMAGE_COUNT").map_or(QUICK_COUNT, |count| count.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let originals = [compile(folder.path(), "list.c", C), compile(folder.path(), "shapes.cpp", CPP)];
    let mut outcomes: BTreeMap<&str, u32> = BTreeMap::new();
    for number in 0..count {
        let original = &originals[(number / 4 % 2) as usize];
        fs::write(folder.path().join("damaged.bc"), mutate(original, number)).unwrap();
        let output = Command::new("sh")
            .args(["-c", UNDER_CAPS, env!("CARGO_BIN_EXE_lf"), "damaged.bc"])
            .current_dir(folder.path())
            .output()
            .unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        let outcome = match output.status.code() {
            _ if log.contains("panicked") => panic!("mutation {number}:\n{log}"),
            Some(0 | 1) => "analyzed",
            Some(2) if log.contains("damaged.bc: crashed LLVM") => "refused after a worker crashed",
            Some(2) if log.contains("damaged.bc: was still") || log.contains("damaged.bc: needed over") => {
                "refused at a limit"
            }
            Some(2) if log.contains("damaged.bc") => "refused",
            _ => panic!("mutation {number} ended with {}:\n{log}", output.status),
        };
        *outcomes.entry(outcome).or_default() += 1;
    }
    println!("{count} mutations: {outcomes:?}");
    assert!(outcomes.contains_key("analyzed") && outcomes.contains_key("refused"), "{outcomes:?}");
}
