//! Reading `lf.toml`.

use models::{Allocations, Choices, Config, ConfigError, ConfigFile, Models, Options};

const MANUAL: &str = include_str!("../../../docs/configuration.md");

fn parse(bytes: impl AsRef<[u8]>) -> Result<Config, ConfigError> {
    let choices = Choices {
        checks: &["null-deref", "use-after-free", "memory-leak", "taint"],
        min_confidence: &["high", "medium", "low"],
        format: &["text", "json"],
        prune: &["none", "bfs", "cfl"],
    };
    Config::parse(bytes.as_ref(), &choices)
}

fn examples() -> impl Iterator<Item = &'static str> {
    MANUAL.split("```toml\n").skip(1).map(|rest| rest.split_once("```").unwrap().0)
}

#[test]
fn every_option_is_read() {
    let text = "version = 1\nchecks = ['taint']\nmin-confidence = 'low'\nformat = 'json'\nexclude = 'größe/**'\n\
                baseline = 'old.json'\nprune = 'bfs'\njobs = 3";
    let expected = Options {
        checks: Some(vec!["taint".into()]),
        min_confidence: Some("low".into()),
        format: Some("json".into()),
        exclude: vec!["größe/**".into()],
        baseline: Some("old.json".into()),
        prune: Some("bfs".into()),
        jobs: Some(3),
    };
    assert_eq!(parse(text).unwrap().options, expected);
    let file = ConfigFile::parse(b"allocations = 'succeed'", &Choices::default()).unwrap();
    assert_eq!(file.allocations, Some(Allocations::Succeed));
    assert_eq!(parse(""), Ok(Config::default()));
}

#[test]
fn the_manuals_examples_mean_what_it_says() {
    let rows = examples().flat_map(|example| parse(example).unwrap().models).collect();
    let models = Models::with_user_rows(rows);
    let model = |name| models.lookup(name, None).unwrap();
    assert!(model("pool_alloc").allocates && model("pool_free").frees.contains(1));
    assert!(model("queue_push").takes_ownership.contains(1) && model("panic").never_returns);
    assert!(model("request_header").taint.source_result && model("shell_quote").taint.sanitizes.is_some());
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let text = format!("# größe\n{}", examples().next().unwrap());
    let expected = parse(&text).unwrap();
    for text in [text.clone(), text.replace('\n', "\r\n"), format!("\u{feff}{text}")] {
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            assert_eq!(parse(bytes).unwrap(), expected);
        }
    }
}

#[test]
fn errors_give_the_line_and_the_way_out() {
    let cases: &[(&[u8], usize, &str)] = &[
        (b"\nmin_confidence = 'low'", 2, "unknown key `min_confidence`; did you mean `min-confidence`?"),
        (b"[[models]]", 1, "did you mean `model`?"),
        (b"zzz = 1", 1, "the keys here are version, checks"),
        (b"checks = [\r\n'taint',\r\n'nul-deref']", 3, "did you mean `null-deref`?"),
        (b"checks = []", 1, "at least one check"),
        (b"format = 'xml'", 1, "(valid: text, json)"),
        (b"format = \"\\u001b[2J\"", 1, "`\u{fffd}[2J`"),
        (b"jobs = 0", 1, "`jobs` takes a number from 1, not `0`"),
        (b"colour = 1\nversion = 2", 2, "update lf"),
        (b"\n\nformat = json", 3, "not valid TOML"),
        (b"\n# gr\xf6\xdfe", 2, "save the file as UTF-8"),
        (b"\xff\xfea\0b", 1, "not valid UTF-16"),
        (b"[[model]]\nnames = 'f'\nfree = 1", 3, "did you mean `frees`?"),
        (b"[[model]]\nnames = 'f'\nfrees = [0]", 3, "position, from 1 to 31, not `0`"),
        (b"[[model]]\nnames = 'f'\nreads = '2.'", 3, "\"2..\""),
        (b"[[model]]\nnames = 'f'\nallocates = 'yes'", 3, "true or false"),
        (b"[[model]]\nnames = 'f'\ntaint-source = 'results'", 3, "did you mean `result`?"),
        (b"[[model]]\nnames = 'f'\nreturns = { insid = 1 }", 3, "did you mean `inside`?"),
        (b"[[model]]\nnames = 'f'\njobs = 2", 3, "move it above the first [[model]]"),
        (b"\n[[model]]\nallocates = true", 2, "names no function"),
        (b"[[model]]\nnames = 'f'\nzeroed = true", 1, "needs `allocates = true`"),
        (b"[[model]]\nnames = 'f'\nif = 'fails'", 3, "belongs in a `case`"),
        (b"[[model]]\nnames = 'f'\n[[model.case]]\nfrees = 1", 3, "has no condition"),
        (b"[[model]]\nnames = 'f'\n[[model.case]]\nif = 'arg0 = 1'", 4, "a condition such as"),
        (b"[[model]]\nnames = 'f'\nsets = 'arg1 = 0'", 3, "an assignment such as"),
        (b"[[model]]\nnames = 'f'\ncalls = { with = 'arg1' }", 3, "`function = N`"),
        (b"[[model]]\nnames = 'f'\ntakes = 'int'", 3, "a list such as"),
        (b"allocations = 'suceed'", 1, "did you mean `succeed`?"),
        (b"[[model]]\nnames = 'f'\nadopts = 1", 1, "needs `opens` or `opens-into`"),
        (b"[[model]]\nnames = 'f'\nopens-count = 2", 1, "needs `opens-into`"),
        (b"[[model]]\nnames = 'f'\nresult = [1, 0]", 3, "a range such as"),
        (b"[[model]]\nnames = 'f'\n[[model]]\nnames = 'f'", 3, "`f` is named twice"),
    ];
    for &(text, line, message) in cases {
        let error = parse(text).unwrap_err();
        assert!(error.line == line && error.message.contains(message), "expected {message}, got {error}");
    }
}
