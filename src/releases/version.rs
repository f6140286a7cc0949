//! Versions, in the order of PHP's `version_compare`: that is what sites go by, not SemVer.

use std::cmp::Ordering;

const MAX_LENGTH: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    OtherWord,
    Dev,
    Alpha,
    Beta,
    Candidate,
    /// Where a version has run out: above any pre-release word, below any number.
    End,
    Number(i64),
    Patch,
}

fn part(run: &str) -> Part {
    // PHP knows its words by a prefix, and minds their case.
    match run.as_bytes() {
        [b'0'..=b'9', ..] => Part::Number(run.parse().unwrap_or(i64::MAX)),
        [b'd', b'e', b'v', ..] => Part::Dev,
        [b'a', ..] => Part::Alpha,
        [b'b', ..] => Part::Beta,
        [b'R', b'C', ..] | [b'r', b'c', ..] => Part::Candidate,
        [b'p', ..] => Part::Patch,
        _ => Part::OtherWord,
    }
}

/// The runs of digits and of letters; anything else only separates them.
fn parts(version: &str) -> impl Iterator<Item = Part> {
    let mut rest = without_v(version.trim());
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches(|c: char| !c.is_ascii_alphanumeric());
        let digits = rest.chars().next()?.is_ascii_digit();
        let ends = |c: char| !c.is_ascii_alphanumeric() || c.is_ascii_digit() != digits;
        let (run, after) = rest.split_at(rest.find(ends).unwrap_or(rest.len()));
        rest = after;
        Some(part(run))
    })
}

/// To PHP a leading `v` is an unknown word, which would put `v2.0` below `1.0`.
pub fn without_v(version: &str) -> &str {
    let rest = version.strip_prefix(['v', 'V']);
    rest.filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit())).unwrap_or(version)
}

/// Takes any text, since sites report what they like.
pub fn compare(a: &str, b: &str) -> Ordering {
    parts(a).chain([Part::End]).cmp(parts(b).chain([Part::End]))
}

/// Whether a release may have this version. Outside these bounds PHP's order is erratic.
pub fn is_orderable(version: &str) -> bool {
    version.len() <= MAX_LENGTH
        && without_v(version).starts_with(|c: char| c.is_ascii_digit())
        && version.ends_with(|c: char| c.is_ascii_alphanumeric())
        && version.chars().all(|c| c.is_ascii_alphanumeric() || ".-_+".contains(c))
}

pub fn is_prerelease(version: &str) -> bool {
    parts(version).any(|part| (Part::Dev..=Part::Candidate).contains(&part))
}

/// Whether the PHP or WordPress that a site runs is at least `required`. Only the leading numbers
/// count: `6.8-RC1` runs what needs 6.8, and `6.4` what needs 6.4.0.
pub fn satisfies(running: &str, required: &str) -> bool {
    let numbers = |version| {
        let mut leading = parts(version).map_while(|part| match part {
            Part::Number(number) => Some(number),
            _ => None,
        });
        let major = leading.next()?;
        let minor = leading.next();
        Some([major, minor.unwrap_or(0), minor.and_then(|_| leading.next()).unwrap_or(0)])
    };
    // What cannot be read holds nothing back.
    numbers(running).zip(numbers(required)).is_none_or(|(running, required)| running >= required)
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::process::{Command, Stdio};

    use proptest::prelude::*;
    use proptest::strategy::ValueTree;
    use proptest::test_runner::TestRunner;

    use super::*;

    #[test]
    fn versions_follow_the_order_of_php_rather_than_semver() {
        let ascending = [
            "1.0-nightly",
            "1.0-dev",
            "1.0-beta",
            "1.0-beta.2",
            "1.0-beta10",
            "1.0",
            "1.0.0+build5",
            "1.0.0",
            "1.0.0-1",
            "1.0.0-pre",
            "1.0.999",
            "1.0-pl1",
            "1.2.3.4",
            "v2.0",
            "2.8.22",
            "3.1.0-1",
            "3.2-RC1",
            "3.2",
        ];
        for pair in ascending.windows(2) {
            assert_eq!(compare(pair[0], pair[1]), Ordering::Less, "{pair:?}");
        }
        assert_eq!(compare("1.01-rc1", "1.1RC.1"), Ordering::Equal);
        assert_eq!(compare("", "0"), Ordering::Less);
    }

    #[test]
    fn only_versions_that_php_orders_soundly_are_accepted() {
        for wrong in ["", "trunk", "1.0.", "1.0 beta", "1,0", "1.0 // note", "v", "１.0"] {
            assert!(!is_orderable(wrong), "{wrong}");
        }
    }

    #[test]
    fn a_requirement_is_met_by_the_leading_numbers() {
        assert!(satisfies("8.1.2-1ubuntu2.14", "8.1"));
        assert!(satisfies("6.8-RC1", "6.8") && satisfies("6.4", "6.4.0"));
        assert!(!satisfies("6.8-RC1", "6.8.1") && !satisfies("7.4.33", "8.0"));
        assert!(satisfies("unknown", "8.0"));
    }

    #[test]
    #[ignore = "needs php; scripts/test runs it"]
    fn php_orders_twenty_thousand_seeded_pairs_as_we_do() {
        let piece =
            "([0-2]|[0-9]{1,2}|9{20}|dev|alpha|a|beta|b|RC|rc|Rc|pl|p|pre|Beta|nightly|d|r)";
        let tail = format!("([._+-]{{0,2}}{piece}){{0,3}}");
        let text = |pattern: &str| proptest::string::string_regex(pattern).unwrap();
        // A shared start makes the tails decide.
        let pair = (text("[01](\\.[01]){0,2}"), text(&tail), text(&tail))
            .prop_map(|(start, a, b)| (format!("{start}{a}"), format!("{start}{b}")));
        let mut runner = TestRunner::deterministic();
        let pairs: Vec<_> =
            (0..20_000).map(|_| pair.new_tree(&mut runner).unwrap().current()).collect();

        let script = "echo json_encode(array_map(fn($pair) => version_compare(...$pair), \
                      json_decode(stream_get_contents(STDIN))));";
        let mut php = Command::new("php")
            .args(["-r", script])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .expect("php-cli is installed");
        php.stdin.take().unwrap().write_all(&serde_json::to_vec(&pairs).unwrap()).unwrap();
        let theirs: Vec<i8> =
            serde_json::from_slice(&php.wait_with_output().unwrap().stdout).unwrap();

        assert_eq!(theirs.len(), pairs.len());
        for ((a, b), expected) in pairs.iter().zip(theirs) {
            assert_eq!(compare(a, b) as i8, expected, "{a} against {b}");
        }
    }
}
