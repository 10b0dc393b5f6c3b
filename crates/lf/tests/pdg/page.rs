use serde_json::{Value, json};

use crate::browser::Browser;
use crate::project::Project;
use crate::{THREE_FUNCTIONS, fingerprint, markup, running_example};

/// One browser serves every part, since it takes longer to start than they take to run.
#[test]
fn the_page_works_in_a_browser() {
    let page = running_example().run("lf pdg example.c --function foo --format html").exits(0).stdout;
    let mut browser = Browser::start();
    let of_foo = [is_readable, vertex_to_line, line_to_vertex, a_click_opens_more, callees, search, themes];
    for part in of_foo {
        browser.open(&page, "");
        part(&mut browser);
    }
    for part in [a_long_function, a_long_label, a_finding, markup_stays_text] {
        part(&mut browser);
    }
    assert!(browser.incidents().is_empty(), "{:#?}", browser.incidents());
}

/// Clicks near the start of the first element that matches and has the text.
fn click(browser: &mut Browser, selector: &str, text: &str) {
    let all = format!("[...document.querySelectorAll({})]", json!(selector));
    let script = format!(
        "(it => (it.scrollIntoView({{ block: 'nearest' }}), it.getBoundingClientRect().toJSON()))\
         ({all}.find(it => it.textContent.includes({})))",
        json!(text)
    );
    let bounds = browser.evaluate(&script);
    let [x, y] = ["x", "y"].map(|axis| bounds[axis].as_f64().unwrap() + 5.0);
    ["mouseMoved", "mousePressed", "mouseReleased"]
        .into_iter()
        .for_each(|action| mouse(browser, action, x, y));
}

fn mouse(browser: &mut Browser, action: &str, x: f64, y: f64) {
    let event = json!({ "type": action, "x": x, "y": y, "button": "left", "clickCount": 1 });
    browser.call("Input.dispatchMouseEvent", event);
}

/// Does something that changes the address, and waits until the page has followed.
fn navigate(browser: &mut Browser, action: impl FnOnce(&mut Browser)) {
    browser.evaluate("void (window.moved = new Promise(done => addEventListener('hashchange', done)))");
    action(browser);
    browser.evaluate("moved.then(() => null)");
}

fn vertices(browser: &mut Browser) -> Vec<String> {
    browser.texts(".vertex > title")
}

/// Text stays in its box, each vertex is level with a line, and nothing lies off to the side.
fn is_readable(browser: &mut Browser) {
    let faults = "[...canvas.querySelectorAll('.vertex')].filter(vertex => {
        const box = vertex.querySelector('.shape').getBoundingClientRect();
        const row = source.querySelector(`[data-row='${rowKey(groupAt(vertex))}']`).getBoundingClientRect();
        const overflows = [...vertex.querySelectorAll('text')].some(it => it.getBoundingClientRect().right > box.right);
        return overflows || box.top < row.top || box.bottom > row.bottom || box.right > view.clientWidth;
    }).map(vertex => vertex.textContent)";
    assert_eq!(browser.evaluate(faults), json!([]));
    assert!(browser.texts(".vertex.path .end tspan").contains(&"sink".to_owned()));
}

fn vertex_to_line(browser: &mut Browser) {
    click(browser, ".vertex.use.path", "*a");
    assert_eq!(browser.texts(".row.selected .number, .row.selected mark"), ["30", "*a"]);
    assert!(browser.texts("#details h2")[0].contains("example.c:30"));
    let address = browser.evaluate("location.hash");
    navigate(browser, |browser| click(browser, "#details a", "a = qux()"));
    assert_eq!(browser.texts(".row.selected .number"), ["20"]);
    navigate(browser, |browser| _ = browser.evaluate(&format!("location.hash = {address}")));
    assert_eq!(browser.texts(".row.selected .number"), ["30"]);
    browser.press("Escape");
    assert!(browser.texts("#details, .selected").is_empty());
}

fn line_to_vertex(browser: &mut Browser) {
    click(browser, ".row", "int *a = qux();");
    assert_eq!(browser.texts(".vertex.selected > title"), ["a = qux()"]);
    assert!(!vertices(browser).contains(&"e != NULL".to_owned()));
    click(browser, ".row", "if (e != NULL)");
    assert_eq!(browser.texts(".vertex.selected > title"), ["e != NULL"]);
}

fn a_click_opens_more(browser: &mut Browser) {
    assert_eq!(vertices(browser), ["a = qux()", "*a"]);
    click(browser, ".vertex.call .more", "+");
    assert!(vertices(browser).contains(&"e = baz(b)".to_owned()));
    browser.press("a");
    assert!(browser.texts(".more").iter().all(|count| !count.contains('+')));
    browser.press("0");
    assert_eq!(vertices(browser), ["a = qux()", "*a"]);
}

fn callees(browser: &mut Browser) {
    assert_eq!(browser.texts("h1"), ["foo"]);
    navigate(browser, |browser| click(browser, ".call.path a", "qux"));
    assert_eq!(browser.texts("h1, .end tspan"), ["qux", "source"]);
    navigate(browser, |browser| _ = browser.evaluate("history.back()"));
    assert_eq!(browser.texts("h1"), ["foo"]);
}

fn search(browser: &mut Browser) {
    "/*m =".chars().for_each(|key| browser.press(&key.to_string()));
    assert_eq!(browser.texts("#functions a"), ["qux"]);
    navigate(browser, |browser| browser.press("Enter"));
    browser.press("Enter");
    assert_eq!(browser.texts(".match.selected > title"), ["m = NULL"]);
}

/// The source and the sink are 300 lines apart, and both are in sight.
fn a_long_function(browser: &mut Browser) {
    let filler: String = (0..300).map(|n| format!("    if (n == {n}) out[{n}] = step(n);\n")).collect();
    let source = format!(
        "int step(int);\nint big(int n, int *p, int *out) {{\n    if (n < -9) p = 0;\n{filler}    return *p;\n}}\n"
    );
    browser.open(&Project::new(&[("a.c", &source)]).run("lf pdg a.c --format html").exits(0).stdout, "");
    is_readable(browser);
    assert_eq!(vertices(browser), ["n < -9", "p = 0", "*p"]);
    assert_eq!(browser.evaluate("view.scrollHeight <= view.clientHeight"), true);
    click(browser, ".gap", "lines");
    click(browser, ".row", "n == 150)");
    assert_eq!(browser.texts(".row.selected .number, .vertex.selected > title"), ["154", "n == 150"]);
}

fn a_long_label(browser: &mut Browser) {
    let test = "the_first_of_the_counts + the_second_of_the_counts > the_third_of_the_counts * 1000";
    let source = format!(
        "int wide(int *p, int the_first_of_the_counts, int the_second_of_the_counts, int the_third_of_the_counts) {{\n\
         if ({test})\np = 0;\nreturn *p;\n}}\n"
    );
    browser.open(&Project::new(&[("a.c", &source)]).run("lf pdg a.c --format html").exits(0).stdout, "");
    is_readable(browser);
    let lines = browser.texts(".vertex.guard tspan");
    assert!(lines.len() > 1 && lines.join(" ") == test, "{lines:?}");
}

fn a_finding(browser: &mut Browser) {
    let project = Project::new(&[("a.c", THREE_FUNCTIONS)]);
    let command = format!("lf pdg a.c --finding {} --format html", fingerprint(&project, "null-deref", 11));
    browser.open(&project.run(&command).exits(0).stdout, "");
    is_readable(browser);
    assert_eq!(browser.texts("#source .heading").len(), 3);
    assert_eq!(browser.texts(".row[data-row$=':11'] .step").len(), 1);
    click(browser, ".row", "return size_of(found);");
    navigate(browser, |browser| click(browser, "#details a", "9: item"));
    assert_eq!(browser.texts(".row.selected code"), ["int size_of(struct item *item) {"]);
}

fn themes(browser: &mut Browser) {
    let ink = |browser: &mut Browser| {
        browser.evaluate("getComputedStyle(document.querySelector('.use.path text')).fill")
    };
    let light = ink(browser);
    browser.press("t");
    assert_ne!(ink(browser), light);
    browser.press("t");
    assert_eq!(ink(browser), light);
}

fn markup_stays_text(browser: &mut Browser) {
    let project = markup();
    browser.open(&project.run("lf pdg ./*.c --format html").exits(0).stdout, "");
    click(browser, ".vertex.use", "");
    assert_eq!(browser.texts("h1"), ["<img src=x onerror=alert(1)>\"␛[31m{legend}"]);
    assert!(browser.texts(".row.selected code")[0].contains("</template></svg><script>alert(2)</script>"));
    assert_eq!(browser.evaluate("document.querySelectorAll('img, i, b, script, template').length"), 2);

    let svg = Value::from(project.run("lf pdg ./*.c --format svg").exits(0).stdout);
    let parsed = format!("new DOMParser().parseFromString({svg}, 'image/svg+xml')");
    assert_eq!(browser.evaluate(&format!("{parsed}.querySelectorAll('parsererror, script, img').length")), 0);
}
