//! A readme's Markdown as HTML that is safe to show in a site's admin.

use std::collections::{HashMap, HashSet};

use ammonia::{Builder, UrlRelative};
use pulldown_cmark::{Event, HeadingLevel, Parser, Tag, TagEnd};

/// What wordpress.org keeps.
const TAGS: [&str; 16] = [
    "a",
    "blockquote",
    "br",
    "p",
    "code",
    "pre",
    "em",
    "strong",
    "ul",
    "ol",
    "li",
    "dl",
    "dt",
    "dd",
    "h3",
    "h4",
];
/// Left open, as in "Fix the <style> tag", each of these takes all that follows for its content.
const ENGULFING: [&str; 13] = [
    "script", "style", "iframe", "textarea", "title", "template", "select", "noscript", "noembed",
    "noframes", "xmp", "svg", "math",
];
/// wordpress.org stops at 5,000 words. Every update check carries each section.
const MAX_SECTION_BYTES: usize = 32 * 1024;
const MAX_NOTICE_CHARS: usize = 1000;

pub fn section_html(markdown: &str) -> String {
    let html = Builder::empty()
        .tags(HashSet::from(TAGS))
        .tag_attributes(HashMap::from([("a", HashSet::from(["href", "title"]))]))
        .generic_attributes(HashSet::new())
        .clean_content_tags(HashSet::from(["script", "style"]))
        .url_schemes(HashSet::from(["http", "https", "mailto"]))
        // WordPress would resolve them against wordpress.org.
        .url_relative(UrlRelative::Deny)
        .clean(&render(markdown))
        .to_string();
    html.trim().to_owned()
}

/// One line without markup. Angle brackets stay escaped, since WordPress prints it as HTML.
pub fn plain_text(markdown: &str) -> String {
    let text = Builder::empty()
        .clean_content_tags(HashSet::from(["script", "style"]))
        .clean(&render(markdown))
        .to_string()
        .replace("&nbsp;", " ")
        .replace("&amp; ", "& ");
    text.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(MAX_NOTICE_CHARS).collect()
}

fn render(markdown: &str) -> String {
    let markdown = from_readme_dialect(shortened(markdown));
    // Only h3 and h4 are kept, so the other levels move to the nearest.
    let kept = |level: HeadingLevel| level.clamp(HeadingLevel::H3, HeadingLevel::H4);
    let lower_case = markdown.to_ascii_lowercase();
    let events = Parser::new(&markdown).map(|event| match event {
        Event::Html(html) | Event::InlineHtml(html) if engulfs(&html, &lower_case) => {
            Event::Text(html)
        }
        Event::Start(Tag::Heading { level, id, classes, attrs }) => {
            Event::Start(Tag::Heading { level: kept(level), id, classes, attrs })
        }
        Event::End(TagEnd::Heading(level)) => Event::End(TagEnd::Heading(kept(level))),
        event => event,
    });
    let mut html = String::new();
    pulldown_cmark::html::push_html(&mut html, events);
    html
}

/// Cuts a long text at the end of a line. A changelog's newest entries come first.
fn shortened(text: &str) -> &str {
    if text.len() <= MAX_SECTION_BYTES {
        return text;
    }
    let start = &text[..text.floor_char_boundary(MAX_SECTION_BYTES)];
    start.rsplit_once('\n').map_or(start, |(lines, _)| lines)
}

/// Rewrites the two things that readme.txt adds to Markdown: `= Title =`, and code between
/// single backticks that open and close lines.
fn from_readme_dialect(text: &str) -> String {
    let lines: Vec<&str> = text.lines().collect();
    let mut out = Vec::new();
    let (mut at, mut fenced) = (0, false);
    while let Some(line) = lines.get(at) {
        let trimmed = line.trim();
        fenced = is_fenced(fenced, line);
        if !fenced && let Some(length) = code_block(&lines[at..]) {
            let code = lines[at..at + length].join("\n");
            out.push(format!("~~~~\n{}\n~~~~", code.trim().trim_matches('`').trim_matches('\n')));
            at += length;
            continue;
        }
        let title = trimmed.strip_prefix('=').and_then(|rest| rest.strip_suffix('='));
        out.push(match title.map(|title| title.trim_matches(['=', ' ', '\t', '\u{a0}'])) {
            Some(title) if !fenced && !title.is_empty() => format!("\n#### {title}\n"),
            _ if fenced => (*line).to_owned(),
            _ => with_plain_bullet(line),
        });
        at += 1;
    }
    out.join("\n")
}

/// Whether a block of code between triple backticks is open after this line.
pub fn is_fenced(was: bool, line: &str) -> bool {
    match line.trim_start().strip_prefix("```") {
        // With more backticks on it, the line holds a span of code and opens nothing.
        Some(rest) if !rest.trim_start_matches('`').contains('`') => !was,
        _ => was,
    }
}

/// Word processors and web pages leave `•` and no-break spaces where a list's marks were.
fn with_plain_bullet(line: &str) -> String {
    let (indent, rest) = line.split_at(line.len() - line.trim_start().len());
    let item = rest.strip_prefix(['*', '-', '+']).and_then(|rest| rest.strip_prefix('\u{a0}'));
    match item.or(rest.strip_prefix('•')) {
        Some(item) => format!("{indent}* {}", item.trim_start()),
        None => line.to_owned(),
    }
}

/// Whether this HTML opens one of [`ENGULFING`] that nothing in the section closes.
fn engulfs(html: &str, lower_case_section: &str) -> bool {
    html.to_ascii_lowercase().split('<').skip(1).any(|tag| {
        let name = tag.split(|c: char| c.is_whitespace() || "/>".contains(c)).next();
        name.filter(|name| ENGULFING.contains(name))
            .is_some_and(|name| !lower_case_section.contains(&format!("</{name}")))
    })
}

/// How many of these lines a backtick span covers, if it opens the first and closes the last.
fn code_block(lines: &[&str]) -> Option<usize> {
    let first = lines.first()?.strip_prefix('`')?;
    let mut rest = std::iter::once(&first).chain(&lines[1..]).enumerate();
    let (index, closing) = rest.find(|(_, line)| line.contains('`'))?;
    closing.split_once('`')?.1.trim().is_empty().then_some(index + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_runs_or_loads_survives() {
        let html = section_html(
            "<script>alert(1)</script>\n\n[x](javascript:alert(1)) <img src=x onerror=alert(1)> \
             <a href=\"https://a.example\" onclick=\"alert(1)\">y</a> ![z](https://a.example/z.png)",
        );
        assert_eq!(
            html,
            "<p><a rel=\"noopener noreferrer\">x</a>  \
             <a href=\"https://a.example\" rel=\"noopener noreferrer\">y</a> </p>"
        );
    }

    #[test]
    fn the_readme_dialect_has_titles_and_backtick_blocks() {
        assert_eq!(
            section_html("= 1.0 =\n* Fix `a`\n\n`<?php\n= kept =\n?>`"),
            "<h4>1.0</h4>\n<ul>\n<li>Fix <code>a</code></li>\n</ul>\n\
             <pre><code>&lt;?php\n= kept =\n?&gt;\n</code></pre>"
        );
    }

    #[test]
    fn plain_text_cannot_become_markup() {
        assert_eq!(
            plain_text("**Back up** <b>now</b> & &lt;i&gt;\ngo"),
            "Back up now & &lt;i&gt; go"
        );
    }
}
