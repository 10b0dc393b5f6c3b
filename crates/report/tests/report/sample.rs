//! Builds reports from a few lines of source.

use std::collections::BTreeMap;

use findings::{Analysis, Assumption, Confidence, Finding, Place, Ranked, Rule, Step};
use report::{Baseline, Contents, Format, Report, Results, Scope, Selection, SourceFile};
use serde_json::Value;

const NULL_DEREF: Rule = Rule {
    name: "null-deref",
    summary: "A null pointer is dereferenced.",
    help: "# null-deref",
    cwe: 476,
    on_by_default: true,
    placed_at_source: false,
};
const MEMORY_LEAK: Rule =
    Rule { name: "memory-leak", summary: "Memory is lost.", cwe: 401, placed_at_source: true, ..NULL_DEREF };

#[derive(Default)]
pub struct Sample {
    /// `None` for a file that has changed since the compile.
    pub files: BTreeMap<String, Option<Vec<u8>>>,
    pub analysis: Analysis,
    /// Further findings, with places of their own.
    pub ranked: Vec<Ranked>,
    pub notices: Vec<String>,
    pub errors: Vec<String>,
    pub baseline: Option<Baseline>,
}

impl Sample {
    pub fn file(&mut self, name: &str, text: impl AsRef<[u8]>) {
        self.files.insert(name.into(), Some(text.as_ref().into()));
    }

    /// The place where `needle` first stands in a file.
    pub fn place(&self, file: &str, function: &str, needle: &str) -> Place {
        let text = self.files[file].as_ref().unwrap();
        let before = &text[..text.windows(needle.len()).position(|it| it == needle.as_bytes()).unwrap()];
        let lines: Vec<_> = before.split(|&byte| byte == b'\n').collect();
        let column = lines[lines.len() - 1].len() as u32 + 1;
        Place { file: file.into(), line: lines.len() as u32, column, function: function.into() }
    }

    /// Adds a null dereference of high confidence, whose last step is also its message.
    pub fn finding(&mut self, steps: &[(Place, &str)]) -> &mut Finding {
        let (sink, message) = steps[steps.len() - 1].clone();
        let step = |(place, message): &(Place, &str)| Step {
            place: place.clone(),
            message: (*message).into(),
            depth: 0,
        };
        self.analysis.findings.push_mut(Finding {
            sink,
            check: NULL_DEREF.name,
            source: steps[0].0.clone(),
            confidence: Confidence::High,
            message: message.into(),
            evidence: "the program's own code decides it".into(),
            witness: Vec::new(),
            trace: steps.iter().map(step).collect(),
        })
    }

    /// A null that crosses files to two uses, and a leak of medium confidence.
    pub fn shop() -> Self {
        let mut sample = Self::default();
        sample.analysis.stats.functions = 3;
        sample.file(
            "find.c",
            "item *find(int id) {\n    if (id < 0)\n        return NULL;\n    return &items[id];\n}\n",
        );
        sample.file(
            "shop.c",
            "int price(int id, int net) {\n    item *it = find(id);\n    return net ? it->net : it->gross;\n}\n\
             void label(int n) {\n    char *text = malloc(8);\n    if (n)\n        return;\n    free(text);\n}\n",
        );
        let source = (sample.place("find.c", "find", "return NULL"), "null is returned");
        let call = (sample.place("shop.c", "price", "find(id)"), "`it` gets the null");
        let net = (sample.place("shop.c", "price", "net :"), "`it` is null where `net` is read");
        let gross = (sample.place("shop.c", "price", "gross"), "`it` is null where `gross` is read");
        sample.finding(&[source.clone(), call.clone(), net]).witness =
            vec!["`id` is -1".into(), "`net` is 1".into()];
        sample.finding(&[source, call, gross]);
        let allocation = (sample.place("shop.c", "label", "malloc"), "memory is allocated");
        let leak =
            sample.finding(&[allocation, (sample.place("shop.c", "label", "return;"), "`text` is lost")]);
        (leak.check, leak.confidence) = (MEMORY_LEAK.name, Confidence::Medium);
        sample
    }

    /// Each line `use(NULL…` of `callers` is the place of two findings in `use`.
    pub fn callers(callers: &str) -> Self {
        let mut sample = Self::default();
        sample.file(
            "use.c",
            "int use(item *it, int n) {\n    if (n) return it->net;\n    return it->gross;\n}\n",
        );
        sample.file("main.c", callers);
        for (_, line) in callers.lines().zip(1..).filter(|(text, _)| text.starts_with("use(NULL")) {
            let call = Place { file: "main.c".into(), line, column: 1, function: "main".into() };
            for field in ["net", "gross"] {
                let sink = (sample.place("use.c", "use", field), &*format!("`{field}` is read through null"));
                sample.finding(&[(call.clone(), "null is passed"), sink]);
                let mut ranked = Ranked::new(sample.analysis.findings.pop().unwrap(), &NULL_DEREF);
                (ranked.place, ranked.rule) = (call.clone(), "own-code");
                ranked.assumes.push(Assumption::new(call.clone(), "`ready` returns 0".into()));
                sample.ranked.push(ranked);
            }
        }
        sample
    }

    /// The `malloc` of `source` leaks at each line with a `return`, whose trace is that line's test.
    pub fn exits(source: &str) -> Self {
        let mut sample = Self::default();
        sample.file("a.c", source);
        for (text, line) in source.lines().zip(1..) {
            let Some(at) = text.find("return") else { continue };
            let exit = Place { file: "a.c".into(), line, column: at as u32 + 1, function: "f".into() };
            let allocation = (sample.place("a.c", "f", "malloc"), "memory is allocated");
            let steps = [allocation, (exit.clone(), &text[..at]), (exit, "it is lost")];
            sample.finding(&steps).check = MEMORY_LEAK.name;
        }
        sample
    }

    /// `count` findings, a hundred to a file.
    pub fn many(count: u32) -> Self {
        let mut sample = Self::default();
        for index in 0..count {
            let file = format!("part{}.c", index / 100);
            sample.files.entry(file.clone()).or_insert_with(|| Some("*p = 1;\n".repeat(100).into()));
            let place =
                Place { file, line: index % 100 + 1, column: 1, function: format!("function{index}") };
            sample.finding(&[(place, "`p` is null")]);
        }
        sample
    }

    /// `text` as the source, the path, the function, the message, the witness, a notice and the reason for a gap.
    pub fn hostile(text: &str) -> Self {
        let mut sample = Self::default();
        sample.file(text, format!("*p = 1; // {text}\n"));
        let finding = sample.finding(&[(sample.place(text, text, "*p"), text)]);
        (finding.evidence, finding.witness) = (text.into(), vec![text.into()]);
        sample.notices.push(text.into());
        sample.analysis.incomplete.push(findings::Incomplete { function: text.into(), reason: text.into() });
        sample
    }

    pub fn render(&self, format: Format) -> String {
        self.report().render(format)
    }

    pub fn report(&self) -> Report {
        let open = |path: &str| SourceFile {
            path: path.into(),
            contents: match self.files.get(path) {
                Some(Some(text)) => Contents::Text(text.clone()),
                Some(None) => Contents::Changed,
                None => Contents::Missing,
            },
        };
        let selection = Selection {
            min_confidence: Confidence::Medium,
            baseline: self.baseline.as_ref(),
            is_excluded: &|path| path.starts_with("vendor/"),
        };
        let rules = vec![NULL_DEREF, MEMORY_LEAK];
        let mut results = Results::unranked(self.analysis.clone(), &rules);
        results.findings.extend(self.ranked.clone());
        results.notices.clone_from(&self.notices);
        let mut scope = Scope::default();
        scope.compiled_files = self.files.keys().map(String::as_str).collect();
        scope.idle_checks = vec!["taint"];
        Report::ranked(results, rules, self.errors.clone(), &open, &selection, &scope)
    }

    pub fn text(&self) -> String {
        anstream::adapter::strip_str(&self.render(Format::Text)).to_string()
    }

    /// The line of each shown finding's `place`, `source` or `sink`.
    pub fn lines(&self, end: &str) -> Vec<u64> {
        let json = self.parsed(Format::Json);
        json["findings"].as_array().unwrap().iter().map(|it| it[end]["line"].as_u64().unwrap()).collect()
    }

    pub fn with_baseline(self, json: &str) -> Self {
        Self { baseline: Some(Baseline::parse(json.as_bytes()).unwrap()), ..self }
    }

    pub fn parsed(&self, format: Format) -> Value {
        serde_json::from_str(&self.render(format)).unwrap()
    }
}
