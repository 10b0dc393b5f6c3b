//! The built-in rows against the real headers: each names a function that exists, and fits its prototype.

use std::collections::{BTreeMap, HashSet};
use std::io::Write;
use std::process::{Command, Stdio};

use models::{Behavior, Models, Returns, Value};

const C_HEADERS: &str = "aio.h argp.h argz.h arpa/inet.h ctype.h dirent.h dlfcn.h err.h errno.h error.h execinfo.h fcntl.h fenv.h \
    fnmatch.h fts.h ftw.h getopt.h glob.h grp.h iconv.h ifaddrs.h inttypes.h langinfo.h libgen.h libintl.h locale.h \
    malloc.h math.h mntent.h monetary.h mqueue.h net/if.h netdb.h nl_types.h poll.h pthread.h pty.h pwd.h regex.h \
    sched.h search.h semaphore.h setjmp.h shadow.h signal.h spawn.h stdio.h stdio_ext.h stdlib.h string.h strings.h \
    sys/epoll.h sys/eventfd.h sys/fanotify.h sys/file.h sys/inotify.h sys/ioctl.h sys/mman.h sys/mount.h sys/msg.h \
    sys/random.h sys/resource.h sys/sem.h sys/sendfile.h sys/shm.h sys/signalfd.h sys/socket.h sys/stat.h \
    sys/statfs.h sys/statvfs.h sys/swap.h sys/sysinfo.h sys/sysmacros.h sys/time.h sys/timerfd.h sys/times.h \
    sys/timex.h sys/uio.h sys/utsname.h sys/wait.h sys/xattr.h syslog.h termios.h threads.h time.h uchar.h unistd.h \
    utime.h wchar.h wctype.h wordexp.h gnu/libc-version.h";

/// Functions that the headers of Debian 12 lack, or have only as macros.
const ELSEWHERE: &str = "free_sized free_aligned_sized freezero cfree GC_malloc GC_malloc_atomic GC_memalign \
    GC_malloc_ignore_off_page GC_malloc_atomic_ignore_off_page sigsetjmp strtonum memset_explicit timingsafe_bcmp \
    timingsafe_memcmp strlcpy wcslcpy strlcat wcslcat basename fpurge gets pidfd_open bsd_signal g_remove \
    g_assertion_message_cmpint g_string_free_and_steal SSL_get_peer_certificate";

struct Prototype {
    returns: String,
    parameters: Vec<String>,
}

fn run(program: &str, arguments: &[&str], input: &str) -> String {
    let mut command = Command::new(program);
    let mut child =
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect(program);
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success(),
        "{program} fails; scripts/packages/models.txt lists what this test needs"
    );
    String::from_utf8(output.stdout).unwrap()
}

/// By linker name, for those of `names` that the headers declare. The others come second.
fn prototypes(names: &[String], package: &str, headers: &str) -> (BTreeMap<String, Prototype>, Vec<String>) {
    let flags =
        if package.is_empty() { String::new() } else { run("pkg-config", &["--cflags", package], "") };
    let clang = std::env::var("CLANG").unwrap_or("clang-22".into());
    let compile = |mode: &str, source: &str| {
        let all =
            format!("-xc - -o - -w -fno-builtin -D_GNU_SOURCE -DPCRE2_CODE_UNIT_WIDTH=0 {mode} {flags}");
        run(&clang, &all.split_whitespace().collect::<Vec<_>>(), source)
    };
    let mut source: String =
        headers.split_whitespace().map(|header| format!("#include <{header}>\n")).collect();
    let text = compile("-E -P", &source);
    let before_parentheses = text.split('(').map(|part| part.trim_end().trim_end_matches(')'));
    let declared: HashSet<&str> = before_parentheses
        .filter_map(|part| part.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next())
        .collect();
    let (present, absent): (Vec<_>, Vec<_>) =
        names.iter().cloned().partition(|name| declared.contains(&**name));
    source.extend(present.iter().map(|name| format!("#undef {name}\nvoid *use_{name} = {name};\n")));
    let prototype = |line: &str| {
        let (returns, rest) = line.strip_prefix("declare ")?.split_once(" @")?;
        let (name, rest) = rest.split_once('(')?;
        let parameters = rest.rsplit_once(')')?.0.split(", ").filter_map(|it| it.split(' ').next());
        let parameters = parameters.filter(|it| !it.is_empty()).map(Into::into).collect();
        Some((name.into(), Prototype { returns: returns.rsplit(' ').next()?.into(), parameters }))
    };
    (compile("-S -emit-llvm", &source).lines().filter_map(prototype).collect(), absent)
}

fn misfits(row: Behavior, Prototype { returns, parameters }: &Prototype) -> Vec<String> {
    let is_variadic = parameters.last().is_some_and(|last| last == "...");
    let count = parameters.len() - usize::from(is_variadic);
    let is_pointer = |position: usize| parameters.get(position).is_some_and(|it| it == "ptr");
    let mut misfits = Vec::new();
    let mut require = |holds: bool, what: &str| misfits.extend((!holds).then(|| what.to_owned()));
    require(row.signature.is_none_or(|it| it.fits(count, is_pointer)), "`takes` differs");
    let cases = row.cases.iter().map(|case| row.in_case(case));
    for Behavior { model, actions, .. } in cases.chain(row.cases.is_empty().then_some(row)) {
        for position in (0..count).filter(|position| !is_pointer(*position)) {
            let sets = [model.reads, model.writes, model.frees, actions.keeps_contents];
            require(!sets.iter().any(|set| set.contains(position)), "a number is taken for a pointer");
        }
        let addresses = actions.sets.iter().filter(|(place, _)| !matches!(place, Value::Entry(..)));
        let others =
            [model.format, model.reallocates, actions.printed_list, actions.scan_format, actions.opens_into];
        let called = actions.calls.as_ref().map(|callback| callback.function);
        let mut pointers =
            addresses.map(|(place, _)| place.argument()).chain(others).chain([called]).flatten();
        require(pointers.all(is_pointer), "a place, format, list or callback is no pointer");
        require(!model.length.is_some_and(is_pointer), "the length is a pointer");
        require(
            model.format.or(actions.scan_format).is_none_or(|it| is_variadic && it + 1 == count),
            "no format",
        );
        let gives_pointer =
            model.may_return_null || model.allocates || matches!(model.returns, Returns::Inside(_));
        require(!gives_pointer || returns == "ptr", "the result is no pointer");
        require(actions.result.is_none() || returns.starts_with('i'), "the result is no number");
    }
    misfits
}

fn check(libraries: &str, package: &str, headers: &str) {
    let chosen = Models::libraries().filter(|(library, _)| libraries.split(' ').any(|it| it == *library));
    let names: Vec<String> = chosen.flat_map(|(_, names)| names).filter(|name| !name.contains('*')).collect();
    let (prototypes, absent) = prototypes(&names, package, headers);
    assert!(2 * prototypes.len() > names.len());
    // The fortified and internal forms are declared only under other options.
    let is_expected =
        |name: &String| name.starts_with('_') || ELSEWHERE.split_whitespace().any(|it| it == name);
    let mut faults: Vec<_> =
        absent.iter().filter(|it| !is_expected(it)).map(|it| format!("{it}: absent")).collect();
    let models = Models::builtin();
    for (name, prototype) in &prototypes {
        let Some(row) = models.behavior(name, None) else { continue };
        faults.extend(misfits(row, prototype).iter().map(|misfit| format!("{name}: {misfit}")));
        let exists = |position: &usize| *position < prototype.parameters.len();
        if !prototype.parameters.contains(&"...".into()) && !row.positions().iter().all(exists) {
            faults.push(format!("{name}: an argument is missing"));
        }
    }
    faults.dedup();
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn c_library_and_posix() {
    check("memory stdlib string stdio math files sockets posix threads", "", C_HEADERS);
}

#[test]
fn glib() {
    check("glib", "gio-2.0", "gio/gio.h glib/gprintf.h glib/gstdio.h");
}

#[test]
fn openssl() {
    check("openssl", "openssl", "openssl/ssl.h openssl/err.h openssl/hmac.h openssl/md5.h openssl/rand.h");
}

#[test]
fn zlib() {
    check("zlib", "zlib", "zlib.h");
}

#[test]
fn sqlite() {
    check("sqlite", "sqlite3", "sqlite3.h");
}

#[test]
fn libxml2() {
    check(
        "libxml2",
        "libxml-2.0",
        "libxml/HTMLparser.h libxml/uri.h libxml/xmlreader.h libxml/xpathInternals.h",
    );
}

#[test]
fn curl() {
    check("curl", "libcurl", "curl/curl.h curl/mprintf.h");
}

#[test]
fn pcre2() {
    check("pcre2", "libpcre2-8", "pcre2.h");
}

#[test]
fn libevent() {
    check("libevent", "libevent", "event.h event2/listener.h");
}
