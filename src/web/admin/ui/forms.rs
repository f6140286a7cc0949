//! Forms, and questions asked before something is destroyed.

use std::fmt::Display;

use super::screen::{Block, Card, Screen};
use super::values::capitalised;
use crate::platform::error::Error;
use crate::platform::secrets::random_token;
use crate::web::failure;
use crate::web::request::Fields;

#[derive(Default)]
pub struct Field {
    pub name: &'static str,
    pub label: String,
    /// An input's type, or `select` or `textarea`.
    pub kind: &'static str,
    pub value: String,
    pub hint: Option<String>,
    pub error: Option<String>,
    /// Value and label.
    pub options: Vec<(String, String)>,
    pub required: bool,
    pub autocomplete: &'static str,
}

impl Field {
    pub fn new(kind: &'static str, name: &'static str, label: &str) -> Self {
        Self { kind, name, label: label.to_owned(), autocomplete: "off", ..Self::default() }
    }

    pub fn text(name: &'static str, label: &str) -> Self {
        Self::new("text", name, label)
    }

    pub fn checkbox(name: &'static str, label: &str, checked: bool) -> Self {
        Self::new("checkbox", name, label).maybe(checked.then_some("on"))
    }

    pub fn password(name: &'static str, label: &str, autocomplete: &'static str) -> Self {
        Self { autocomplete, ..Self::new("password", name, label).required() }
    }

    pub fn select<V: Display, L: Display>(
        name: &'static str,
        label: &str,
        options: impl IntoIterator<Item = (V, L)>,
    ) -> Self {
        let options =
            options.into_iter().map(|(value, label)| (value.to_string(), label.to_string()));
        Self { options: options.collect(), ..Self::new("select", name, label) }
    }

    /// A choice among the words of an enum.
    pub fn choice(name: &'static str, label: &str, words: &[impl Display]) -> Self {
        Self::select(name, label, words.iter().map(|word| (word, capitalised(word))))
    }

    /// Adds a first option that chooses nothing.
    pub fn or_any(mut self, label: &str) -> Self {
        self.options.insert(0, (String::new(), label.to_owned()));
        self
    }

    pub fn value(self, value: impl Display) -> Self {
        Self { value: value.to_string(), ..self }
    }

    pub fn maybe(self, value: Option<impl Display>) -> Self {
        Self { value: value.map(|value| value.to_string()).unwrap_or_default(), ..self }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    pub fn required(self) -> Self {
        Self { required: true, ..self }
    }

    pub fn autocomplete(self, autocomplete: &'static str) -> Self {
        Self { autocomplete, ..self }
    }
}

#[derive(Default)]
pub struct Form {
    pub title: String,
    pub intro: Vec<Block>,
    pub fields: Vec<Field>,
    pub submit: String,
    pub danger: bool,
    /// Where it is sent; by default, to the address that shows it.
    pub action: Option<String>,
    pub cancel: Option<String>,
    /// A refusal that belongs to no field.
    pub error: Option<String>,
    /// Tells one filling-in from another: see `Visit::write_once`.
    pub once: String,
}

impl Form {
    pub fn new(title: impl Into<String>, submit: &str) -> Self {
        Self {
            title: title.into(),
            submit: submit.to_owned(),
            once: random_token(),
            ..Self::default()
        }
    }

    pub fn confirm(
        question: impl Into<String>,
        consequence: impl Into<String>,
        submit: &str,
    ) -> Self {
        Self { danger: true, ..Self::new(question, submit).says(consequence) }
    }

    pub fn says(self, text: impl Into<String>) -> Self {
        self.shows(Block::Text(text.into()))
    }

    pub fn shows(mut self, block: Block) -> Self {
        self.intro.push(block);
        self
    }

    pub fn fields(mut self, fields: impl IntoIterator<Item = Field>) -> Self {
        self.fields.extend(fields);
        self
    }

    pub fn back(self, href: impl Into<String>) -> Self {
        Self { cancel: Some(href.into()), ..self }
    }

    pub fn has_file(&self) -> bool {
        self.fields.iter().any(|field| field.kind == "file")
    }

    /// The form as it was sent, with the error beside its field.
    pub fn refused(mut self, typed: &Fields, error: &Error) -> Self {
        // A body that never arrived says nothing about the fields.
        if typed.names().next().is_some() {
            for field in self.fields.iter_mut().filter(|field| field.kind != "password") {
                typed.typed(field.name).clone_into(&mut field.value);
            }
        }
        let at_fault = |field: &&mut Field| {
            Some(field.name) == error.field.as_deref() && field.kind != "hidden"
        };
        match self.fields.iter_mut().find(at_fault).filter(|_| !error.is_ours()) {
            Some(field) => field.error = Some(error.message.clone()),
            None => self.error = Some(failure::message(error)),
        }
        self
    }

    pub fn screen(mut self) -> Screen {
        let screen = Screen::narrow(std::mem::take(&mut self.title));
        let mut blocks = std::mem::take(&mut self.intro);
        blocks.push(Block::Form(self));
        screen.card(Card { blocks, ..Card::new("") })
    }
}
