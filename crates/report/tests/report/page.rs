use report::Format;
use serde_json::json;

use crate::browser::Browser;
use crate::sample::Sample;

/// One browser serves every part, since it takes longer to start than they take to run.
#[test]
fn the_page_works_in_a_browser() {
    let mut browser = Browser::start();
    let parts = [steps, mistakes, links, filters, themes, markup, no_source, no_findings, many_findings];
    for part in parts {
        part(&mut browser);
        assert!(browser.incidents().is_empty(), "{:#?}", browser.incidents());
    }
}

fn open(browser: &mut Browser, sample: &Sample) {
    browser.open(&sample.render(Format::Html), "");
}

fn choose(browser: &mut Browser, filter: &str, value: &str) {
    let select = format!("document.getElementById('{filter}')");
    browser.evaluate(&format!(
        "{select}.value = '{value}'; {select}.dispatchEvent(new Event('input', {{ bubbles: true }}))"
    ));
}

fn steps(browser: &mut Browser) {
    open(browser, &Sample::shop());
    assert_eq!(browser.texts("#path, .current mark"), ["find.c", "return NULL"]);
    assert_eq!(browser.texts(".current .k"), ["return", "NULL"]);
    for _ in 0..3 {
        browser.press("ArrowRight");
    }
    assert_eq!(browser.texts("#position, #path, .current mark"), ["Step 3 of 3", "shop.c", "it->net"]);
    browser.evaluate("document.getElementById('previous').click()");
    assert_eq!(browser.texts(".current mark"), ["find(id)"]);
    browser.press("j");
    assert_eq!(browser.texts("h2"), ["it is null where gross is read"]);
}

fn mistakes(browser: &mut Browser) {
    let sample = Sample {
        notices: vec!["`ready` has no body".into()],
        ..Sample::callers("use(NULL, a);\nuse(NULL, b);")
    };
    open(browser, &sample);
    assert_eq!(browser.texts("#notices li, .row .place"), ["ready has no body", "main.c:1", "main.c:2"]);
    assert_eq!(
        browser.texts(".sink, #steps > :last-child"),
        ["use.c:2", "use.c:3", "ready returns 0main.c:1"]
    );
    assert!(browser.texts("#heading")[0].contains("(rule own-code)"));
    browser.evaluate("new Promise(done => { addEventListener('hashchange', done); document.querySelectorAll('.sink')[1].click() })");
    assert_eq!(browser.texts(".row[aria-current] .place, h2"), ["main.c:1", "gross is read through null"]);
    browser.press("j");
    assert_eq!(browser.texts(".row[aria-current] .place"), ["main.c:2"]);
}

fn links(browser: &mut Browser) {
    let sample = Sample::shop();
    open(browser, &sample);
    browser.evaluate("new Promise(done => { addEventListener('hashchange', done); document.querySelector('.row.medium').click() })");
    browser.press("ArrowRight");
    let fragment = browser.evaluate("location.hash");
    assert_eq!(
        fragment,
        format!("#{}/2", sample.parsed(Format::Json)["findings"][2]["fingerprint"].as_str().unwrap())
    );
    browser.open(&sample.render(Format::Html), fragment.as_str().unwrap());
    assert_eq!(browser.texts("h2, #position"), ["text is lost", "Step 2 of 2"]);
    browser.open(&sample.render(Format::Html), "#gone");
    assert_eq!(browser.texts("#empty, h2"), ["The linked finding is not in this report."]);
}

fn filters(browser: &mut Browser) {
    open(browser, &Sample::shop());
    choose(browser, "check", "memory-leak");
    assert_eq!(browser.texts(".row p, h2"), ["text is lost", "text is lost"]);
    choose(browser, "confidence", "high");
    assert_eq!(browser.texts(".row, #empty"), ["No finding matches the filters."]);
    choose(browser, "check", "");
    assert_eq!(browser.texts("#count"), ["2 of 3"]);
    ["/", "g", "r", "o"].into_iter().for_each(|key| browser.press(key));
    assert_eq!(browser.texts(".row p"), ["it is null where gross is read"]);
}

fn themes(browser: &mut Browser) {
    const BACKGROUND: &str = "getComputedStyle(document.body).backgroundColor";
    browser.call(
        "Emulation.setEmulatedMedia",
        json!({ "features": [{ "name": "prefers-color-scheme", "value": "dark" }] }),
    );
    open(browser, &Sample::shop());
    assert_eq!(browser.evaluate(BACKGROUND), "rgb(18, 21, 27)");
    browser.press("t");
    assert_eq!(browser.evaluate(BACKGROUND), "rgb(255, 255, 255)");
}

fn markup(browser: &mut Browser) {
    let markup = "</script><!--<script>console.log(1)</script><img src=x onerror=console.log(2)>&amp;";
    open(browser, &Sample::hostile(markup));
    assert_eq!(browser.texts("#notices, h2, .function, #path"), [markup; 4]);
    assert_eq!(browser.texts(".line"), [format!("*p = 1; // {markup}")]);
    assert_eq!(browser.evaluate("[document.images.length, document.scripts.length]"), json!([0, 2]));
}

fn no_source(browser: &mut Browser) {
    open(browser, &Sample { files: Default::default(), ..Sample::shop() });
    assert_eq!(
        browser.texts("#code > *"),
        ["find.c cannot be read, so its lines are not shown", "1null is returned"]
    );
}

fn no_findings(browser: &mut Browser) {
    open(browser, &Sample::default());
    ["j", "ArrowRight"].into_iter().for_each(|key| browser.press(key));
    assert_eq!(browser.texts("#empty"), ["No findings."]);
}

fn many_findings(browser: &mut Browser) {
    open(browser, &Sample::many(2_000));
    assert_eq!(browser.texts("#count"), ["2000 of 2000"]);
    choose(browser, "file", "part19.c");
    assert_eq!(browser.texts("#count, #path"), ["100 of 2000", "part19.c"]);
}
