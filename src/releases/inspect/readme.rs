//! readme.txt, split as wordpress.org splits it.

use std::collections::HashMap;
use std::iter::Peekable;

use super::markup;
use crate::releases::records::Sections;
use crate::releases::version;

const HEADERS: [&str; 9] = [
    "tested up to",
    "requires at least",
    "requires php",
    "stable tag",
    "tags",
    "contributors",
    "donate link",
    "license",
    "license uri",
];

#[derive(Default)]
pub struct Readme {
    headers: HashMap<&'static str, String>,
    short_description: String,
    /// Markdown, by section key.
    sections: HashMap<&'static str, String>,
}

impl Readme {
    pub fn parse(text: &str) -> Self {
        let mut readme = Self::default();
        let mut lines = text.lines().map(str::trim_end).peekable();
        skip_title(&mut lines);
        readme.read_headers(&mut lines);
        let (mut section, mut fenced) = (None, false);
        for line in lines {
            fenced = markup::is_fenced(fenced, line);
            let mut text = format!("{line}\n");
            // In code, `## x` is a comment. But a block left open must not hide the changelog.
            let counts = |title: &&str| !fenced || section_key(title).is_some();
            if let Some(title) = section_title(line).filter(counts) {
                fenced = false;
                let key = section_key(title);
                // A readme.md often gives each version a heading of the second level.
                let is_entry = matches!(section, Some("changelog" | "upgrade_notice"))
                    && versions_in(title).next().is_some();
                text = match key {
                    Some(_) => "\n".to_owned(),
                    None if is_entry => format!("= {title} =\n"),
                    None => format!("\n### {title}\n"),
                };
                section = key.or(section.filter(|_| is_entry)).or(Some("other_notes"));
            }
            match section {
                Some(key) => *readme.sections.entry(key).or_default() += &text,
                None => readme.short_description += &text,
            }
        }
        readme
    }

    fn read_headers<'a>(&mut self, lines: &mut Peekable<impl Iterator<Item = &'a str>>) {
        let mut after_blank = false;
        while let Some(line) = lines.peek() {
            match header(line) {
                Some((Some(key), value)) => drop(self.headers.insert(key, value.to_owned())),
                Some((None, _)) if !after_blank => {}
                None if line.is_empty() => {}
                _ => return,
            }
            after_blank = line.is_empty() && !self.headers.is_empty();
            lines.next();
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let value = self.headers.get(name.to_ascii_lowercase().as_str())?;
        Some(value.as_str()).filter(|value| !value.is_empty())
    }

    pub fn stable_tag(&self) -> Option<&str> {
        Some(self.header("Stable tag")?.trim_matches(['"', '\'']).trim_start_matches("tags/"))
    }

    fn section(&self, key: &str) -> Option<&str> {
        self.sections.get(key).map(String::as_str).filter(|text| !text.trim().is_empty())
    }

    pub fn has_changelog(&self) -> bool {
        self.section("changelog").is_some()
    }

    /// Takes a changelog that is a file of its own.
    pub fn set_changelog(&mut self, file: &str) {
        let is_title = |line: &&str| {
            line.trim_matches(['=', '#', '*', ' ']).to_lowercase().ends_with("changelog")
        };
        let lines = file.trim_start().lines().skip_while(is_title);
        self.sections.insert("changelog", lines.collect::<Vec<_>>().join("\n"));
    }

    /// The tabs of "View details". `fallback` describes a product whose readme does not.
    pub fn sections(&self, fallback: &str) -> Sections {
        let short = Some(self.short_description.trim()).filter(|text| !text.is_empty());
        let description = self.section("description").or(short).unwrap_or(fallback);
        let notes = self.section("other_notes").unwrap_or_default();
        [
            ("description", Some(format!("{description}\n\n{notes}"))),
            ("installation", self.section("installation").map(Into::into)),
            ("faq", self.section("faq").map(faq)),
            ("changelog", self.section("changelog").map(Into::into)),
        ]
        .into_iter()
        .filter_map(|(key, markdown)| Some((key.to_owned(), markup::section_html(&markdown?))))
        .filter(|(_, html)| !html.is_empty())
        .collect()
    }

    /// The notice under this version's heading, or the one that stands under no heading.
    pub fn upgrade_notice(&self, version: &str) -> String {
        let (unheaded, notices) = split_at_headings(self.section("upgrade_notice").unwrap_or(""));
        let is_ours = |heading: &str| {
            versions_in(heading)
                .next()
                .is_some_and(|named| version::compare(named, version).is_eq())
        };
        let ours = notices.iter().find(|(heading, _)| is_ours(heading));
        markup::plain_text(ours.map_or(&unheaded, |(_, notice)| notice))
    }
}

fn skip_title<'a>(lines: &mut Peekable<impl Iterator<Item = &'a str>>) {
    while lines.next_if(|line| line.is_empty()).is_some() {}
    let is_content = |line: &str| {
        matches!(header(line), Some((Some(_), _)))
            || section_title(line).and_then(section_key).is_some()
    };
    if let Some(title) = lines.next_if(|line| !is_content(line)) {
        lines.next_if(|line| !line.is_empty() && line.chars().all(|c| matches!(c, '=' | '-')));
        // The sample readme's own title, left in place, with the real one below it.
        if title.trim_matches(['=', '#', ' ']).eq_ignore_ascii_case("plugin name") {
            lines.next_if(|line| line.len() < 50 && header(line).is_none() && !is_content(line));
        }
    }
}

/// A `key: value` line, with its key if we know it.
fn header(line: &str) -> Option<(Option<&'static str>, &str)> {
    let (key, value) = line.split_once(':').filter(|_| !line.trim().starts_with(['=', '#']))?;
    let padding = |c: char| c.is_whitespace() || matches!(c, '*' | '-');
    let key = match words(key.trim_matches(padding)).as_str() {
        "tested" => Some("tested up to"),
        "requires" => Some("requires at least"),
        key => HEADERS.into_iter().find(|known| *known == key),
    };
    Some((key, value.trim_matches(padding)))
}

fn words(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

fn section_title(line: &str) -> Option<&str> {
    let line = line.trim();
    let starts = line.starts_with("==") || (line.starts_with("##") && !line.starts_with("###"));
    let title = line.trim_matches(|c: char| c.is_whitespace() || matches!(c, '=' | '#'));
    (starts && !title.is_empty()).then_some(title)
}

fn section_key(title: &str) -> Option<&'static str> {
    Some(match words(&title.replace('_', " ")).as_str() {
        "description" => "description",
        "installation" => "installation",
        "faq" | "frequently asked questions" => "faq",
        "screenshots" | "screenshot" => "screenshots",
        "changelog" | "change log" => "changelog",
        "upgrade notice" => "upgrade_notice",
        "other notes" => "other_notes",
        _ => return None,
    })
}

/// The versions in a heading such as `[1.2.0] - 2026-03-15` or `Version 1.2:`.
fn versions_in(heading: &str) -> impl Iterator<Item = &str> {
    let words = heading.split(|c: char| c.is_whitespace() || "[]():,".contains(c));
    words.filter(|word| version::is_orderable(word))
}

/// The text before the first heading, then each heading with its text. Where no line starts with
/// `=` or `#`, lines that are wholly bold are the headings.
fn split_at_headings(text: &str) -> (String, Vec<(&str, String)>) {
    let marked = |line: &str| line.starts_with(['=', '#']);
    let bold = |line: &str| line.len() > 4 && line.starts_with("**") && line.ends_with("**");
    let any_marked = text.lines().any(|line| marked(line.trim()));
    let (mut unheaded, mut entries) = (String::new(), Vec::<(&str, String)>::new());
    for line in text.lines() {
        if if any_marked { marked(line.trim()) } else { bold(line.trim()) } {
            entries.push((line.trim().trim_matches(['=', '#', '*']).trim(), String::new()));
        } else {
            *entries.last_mut().map_or(&mut unheaded, |(_, text)| text) += &format!("{line}\n");
        }
    }
    (unheaded, entries)
}

/// Markdown for a definition list of the questions.
fn faq(text: &str) -> String {
    let (introduction, questions) = split_at_headings(text);
    if questions.is_empty() {
        return introduction;
    }
    let entry = |(question, answer): &(&str, String)| {
        format!("<dt>\n\n### {question}\n\n</dt>\n<dd>\n\n{answer}\n\n</dd>\n")
    };
    format!("{introduction}\n\n<dl>\n{}</dl>", questions.iter().map(entry).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headers_end_where_the_short_description_starts() {
        let readme = Readme::parse(
            "# Acme\n\n**Tested:** 6.6\nWC tested up to: 9\n\n- tested up to : 6.7\n\nNote: it works.\n",
        );
        assert_eq!(readme.header("Tested up to"), Some("6.7"));
        assert_eq!(readme.sections("")["description"], "<p>Note: it works.</p>");
    }

    #[test]
    fn unknown_sections_join_the_description_and_repeats_are_joined() {
        let readme = Readme::parse(
            "=== A ===\n== Description ==\nOne\n== Credits ==\nTwo\n## Change Log\nThree\n\
             == Screenshots ==\n1. Gone\n== Changelog ==\nFour",
        );
        let sections = readme.sections("");
        assert_eq!(sections["description"], "<p>One</p>\n<h3>Credits</h3>\n<p>Two</p>");
        assert_eq!(sections["changelog"], "<p>Three</p>\n<p>Four</p>");
        assert_eq!(sections.len(), 2);
    }

    #[test]
    fn questions_become_a_definition_list() {
        let html = &Readme::parse("== FAQ ==\n**Why?**\nBecause.").sections("")["faq"];
        assert_eq!(
            html.replace('\n', ""),
            "<dl><dt><h3>Why?</h3></dt><dd><p>Because.</p></dd></dl>"
        );
    }

    #[test]
    fn only_this_versions_upgrade_notice_is_taken() {
        let readme =
            Readme::parse("== Upgrade Notice ==\n= 1.2.1 =\nB\n= Version 1.2 (May) =\nA\n");
        let notices =
            ["1.2", "1.2.1", "1.2.0", "1.3"].map(|version| readme.upgrade_notice(version));
        assert_eq!(notices, ["A", "B", "", ""]);
        assert_eq!(Readme::parse("== Upgrade Notice ==\nBack up.").upgrade_notice("9"), "Back up.");
    }

    #[test]
    fn versions_as_markdown_headings_stay_in_the_changelog() {
        let readme = Readme::parse("# A\n## Changelog\n## [1.1] - 2026-01-01\nNew\n");
        assert_eq!(readme.sections("")["changelog"], "<h4>[1.1] - 2026-01-01</h4>\n<p>New</p>");
    }
}
