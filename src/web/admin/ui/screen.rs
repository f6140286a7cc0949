//! A page: a heading, and cards of blocks.

use askama::Template;

use super::charts::{Chart, Shares};
use super::forms::{Field, Form};
use super::tables::Table;
use super::values::{Link, Tone, Value};
use crate::platform::error::{Code, Error, Result};
use crate::web::admin::route::Reply;
use crate::web::admin::visit::Visit;
use crate::web::admin::{Panel, assets};
use crate::web::failure;

/// Label, path, and the other paths that belong to the section.
const SECTIONS: &[(&str, &str, &[&str])] = &[
    ("Dashboard", "", &[]),
    ("Products", "/products", &["/plans", "/releases", "/crashes", "/messages"]),
    ("Licenses", "/licenses", &["/activations", "/search"]),
    ("Customers", "/customers", &[]),
    ("Payments", "/payments", &[]),
    ("Storefront", "/storefront", &[]),
    ("Webhooks", "/webhooks", &[]),
    ("API tokens", "/tokens", &[]),
    ("Audit log", "/audit", &[]),
    ("Team", "/team", &[]),
];

pub enum Block {
    Text(String),
    Notice(Tone, String),
    Facts(Vec<(&'static str, Value)>),
    Table(Table),
    Form(Form),
    /// Text to copy.
    Code(String),
    /// HTML that `releases::inspect::markup` has sanitised; nothing else may come here.
    Sanitised(String),
    /// A `data:` address, and what it shows.
    Image(String, &'static str),
    Chart(Chart),
    Shares(Shares),
    Steps(Vec<Step>),
    /// How much of how much is done, if that is known. The page refreshes itself while it has one.
    Progress(Option<(i64, i64)>),
    Links(Vec<Link>),
}

pub struct Step {
    pub done: bool,
    pub text: &'static str,
    pub link: Link,
}

#[derive(Default)]
pub struct Card {
    pub title: String,
    pub links: Vec<Link>,
    pub blocks: Vec<Block>,
    /// How much of a wide screen it takes: `half`, `third`, or all.
    pub width: &'static str,
}

impl Card {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    pub fn with(mut self, block: impl Into<Option<Block>>) -> Self {
        self.blocks.extend(block.into());
        self
    }

    pub fn says(self, text: impl Into<String>) -> Self {
        self.with(Block::Text(text.into()))
    }

    pub fn table(self, table: Table) -> Self {
        self.with(Block::Table(table))
    }

    pub fn facts(self, facts: impl Into<Vec<(&'static str, Value)>>) -> Self {
        self.with(Block::Facts(facts.into()))
    }

    pub fn link(mut self, link: impl Into<Option<Link>>) -> Self {
        self.links.extend(link.into());
        self
    }

    pub fn width(self, width: &'static str) -> Self {
        Self { width, ..self }
    }
}

#[derive(Default)]
pub struct Screen {
    pub title: String,
    pub parent: Option<Link>,
    pub badge: Option<Value>,
    pub links: Vec<Link>,
    pub tabs: Vec<Link>,
    pub alerts: Vec<(Tone, String)>,
    /// Sent back to this page as its query.
    pub filters: Vec<Field>,
    pub cards: Vec<Card>,
    pub narrow: bool,
}

impl Screen {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    pub fn narrow(title: impl Into<String>) -> Self {
        Self { narrow: true, ..Self::new(title) }
    }

    pub fn failure(error: &Error) -> Self {
        let title = match error.code {
            Code::NotFound => "Not found",
            Code::Forbidden => "Not allowed",
            _ => "That did not work",
        };
        let home = Block::Links(vec![Link::new("Go to the dashboard", "")]);
        Self::narrow(title).card(Card::new("").says(failure::message(error)).with(home))
    }

    pub fn under(self, label: impl Into<String>, href: impl Into<String>) -> Self {
        Self { parent: Some(Link::new(label, href)), ..self }
    }

    pub fn badge(self, badge: Value) -> Self {
        Self { badge: Some(badge), ..self }
    }

    pub fn link(mut self, link: impl Into<Option<Link>>) -> Self {
        self.links.extend(link.into());
        self
    }

    pub fn alert(mut self, tone: Tone, text: Option<impl Into<String>>) -> Self {
        self.alerts.extend(text.map(|text| (tone, text.into())));
        self
    }

    /// Each field shows what the visitor's query has for it.
    pub fn filters(mut self, visit: &Visit, fields: impl IntoIterator<Item = Field>) -> Self {
        let filled = |field: Field| {
            let value = visit.query.get(field.name);
            field.maybe(value)
        };
        self.filters.extend(fields.into_iter().map(filled));
        self
    }

    pub fn card(mut self, card: impl Into<Option<Card>>) -> Self {
        self.cards.extend(card.into());
        self
    }

    pub fn reply(self) -> Result<Reply> {
        Ok(Reply::Screen(Box::new(self)))
    }

    pub fn render_for(mut self, visit: &Visit) -> Result<String> {
        let admin = visit.signed_in();
        if admin.is_some() {
            self.hide_what_is_not_allowed(visit);
        }
        let path = visit.path().trim_end_matches('/');
        let sections = SECTIONS.iter().filter(|(_, href, _)| visit.may_follow(href));
        let section = |(label, href, others): &(&'static str, &'static str, &[&str])| {
            let within =
                |start: &&str| path == *start || !start.is_empty() && path.starts_with(start);
            (*label, *href, within(href) || others.iter().any(within))
        };
        let layout = Layout {
            account: admin.map(|admin| admin.email.as_str()),
            sections: sections.map(section).collect(),
            csrf: visit.csrf_token(),
            here: &visit.here,
            path,
            search: visit.query.get("q").filter(|_| path == "/search").unwrap_or_default(),
            notice: visit.notice.as_deref(),
            ..Layout::bare(&self, &visit.store.admin)
        };
        layout.render().map_err(Error::internal)
    }

    /// For when we could not even learn who is asking.
    pub fn render_alone(&self, panel: &Panel) -> Result<String> {
        Layout::bare(self, panel).render().map_err(Error::internal)
    }

    fn hide_what_is_not_allowed(&mut self, visit: &Visit) {
        let allowed = |link: &Link| visit.may_follow(&link.href);
        self.links.retain(allowed);
        for card in &mut self.cards {
            card.links.retain(allowed);
            card.blocks.retain_mut(|block| {
                match block {
                    Block::Form(form) => {
                        return form.action.as_ref().is_none_or(|to| visit.may_follow(to));
                    }
                    Block::Links(links) => links.retain(allowed),
                    Block::Table(table) => {
                        table.rows.iter_mut().for_each(|row| row.links.retain(allowed));
                        table.next_step.take_if(|link| !allowed(link));
                        table.bulk.take_if(|(to, _)| !visit.may_follow(to));
                    }
                    _ => {}
                }
                true
            });
        }
    }
}

#[derive(Template)]
#[template(path = "admin/layout.html")]
struct Layout<'a> {
    screen: &'a Screen,
    root: &'a str,
    assets: &'a str,
    account: Option<&'a str>,
    /// Label, path, and whether the page is in it.
    sections: Vec<(&'a str, &'a str, bool)>,
    csrf: String,
    here: &'a str,
    path: &'a str,
    search: &'a str,
    notice: Option<&'a str>,
}

impl<'a> Layout<'a> {
    fn bare(screen: &'a Screen, panel: &'a Panel) -> Self {
        Self {
            screen,
            root: &panel.root,
            assets: &assets::VERSION,
            account: None,
            sections: Vec::new(),
            csrf: String::new(),
            here: "",
            path: "",
            search: "",
            notice: None,
        }
    }
}
