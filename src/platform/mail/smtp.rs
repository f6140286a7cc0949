//! The mail server.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::message::{Mailbox, Message};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::extension::ClientId;
use lettre::{Address, SmtpTransport, Transport};
use percent_encoding::percent_decode_str;
use url::Url;

use super::Mail;
use crate::platform::config::secret;
use crate::platform::error::{Code, Error, Result};

const TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Args, Clone)]
#[command(next_help_heading = "E-mail")]
pub struct SmtpOptions {
    /// smtps://USER:PASSWORD@HOST, or smtp://… for STARTTLS [default: e-mail waits]
    #[arg(long, env = "LICENZO_SMTP_URL", hide_env_values = true, value_name = "URL")]
    smtp_url: Option<String>,

    /// File that holds the SMTP URL
    #[arg(long, env = "LICENZO_SMTP_URL_FILE", value_name = "FILE")]
    smtp_url_file: Option<PathBuf>,

    /// The address that e-mail comes from; needed with an SMTP URL
    #[arg(long, env = "LICENZO_MAIL_FROM", value_name = "ADDRESS")]
    mail_from: Option<Mailbox>,
}

/// What the vendor, rather than the operator, decides about every mail.
pub struct Sender {
    pub name: String,
    pub reply_to: Option<String>,
}

pub struct Mailer {
    transport: SmtpTransport,
    from: Mailbox,
}

impl Mailer {
    /// `None` if no mail server is set.
    pub fn new(options: &SmtpOptions) -> Result<Option<Self>> {
        let Some(url) = secret(&options.smtp_url, &options.smtp_url_file)? else { return Ok(None) };
        let no_sender = || Error::internal("an SMTP URL needs --mail-from as well");
        let from = options.mail_from.clone().ok_or_else(no_sender)?;
        Ok(Some(Self { transport: transport(&url, from.email.domain())?, from }))
    }

    /// An error that is not ours will not pass with time.
    pub(super) fn send(&self, sender: &Sender, mail: &Mail, text: String) -> Result<()> {
        let unusable = |cause: String| Error::new(Code::InvalidField, cause);
        let to: Address = mail.recipient.parse().map_err(|error| unusable(format!("{error}")))?;
        let name = self.from.name.clone().unwrap_or_else(|| sender.name.clone());
        let id = format!("<{}.{}@{}>", mail.id, mail.created_at.0, self.from.email.domain());
        let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
        let mut message = Message::builder()
            .from(Mailbox::new(Some(name), self.from.email.clone()))
            .to(to.into())
            .subject(&mail.subject)
            .message_id(Some(id))
            .raw_header(HeaderValue::new(automatic, "auto-generated".into()))
            .header(lettre::message::header::MIME_VERSION_1_0)
            .header(ContentType::TEXT_PLAIN);
        if let Some(address) = sender.reply_to.as_ref().and_then(|it| it.parse::<Address>().ok()) {
            message = message.reply_to(address.into());
        }
        let message = message.body(text).map_err(|error| unusable(error.to_string()))?;
        // A 5xx is tried again too: a wrong password or an unverified sender gets one.
        self.transport.send(&message).map(drop).map_err(Error::unavailable)
    }
}

fn transport(url: &str, own_domain: &str) -> Result<SmtpTransport> {
    let malformed = || {
        Error::internal(
            "the SMTP URL must look like smtps://USER:PASSWORD@HOST or smtp://HOST:587, with any \
             / ? # or % in the password percent-encoded",
        )
    };
    let url = Url::parse(url).map_err(|_| malformed())?;
    let host = url.host_str().ok_or_else(malformed)?.trim_matches(['[', ']']);
    let local =
        host == "localhost" || host.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback());
    let builder = match (url.scheme(), url.query()) {
        _ if url.path().len() > 1 || url.fragment().is_some() => return Err(malformed()),
        ("smtps", None) => SmtpTransport::relay(host),
        ("smtp", Some("tls=required")) => SmtpTransport::starttls_relay(host),
        ("smtp", None) if !local => SmtpTransport::starttls_relay(host),
        ("smtp", None | Some("tls=none")) => Ok(SmtpTransport::builder_dangerous(host)),
        _ => return Err(malformed()),
    };
    let mut builder = builder
        .map_err(|error| Error::internal(format_args!("cannot use the SMTP URL: {error}")))?
        .hello_name(ClientId::Domain(own_domain.to_owned()))
        .timeout(Some(TIMEOUT));
    if let Some(port) = url.port() {
        builder = builder.port(port);
    }
    if !url.username().is_empty() {
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let password = decoded(url.password().unwrap_or_default());
        builder = builder.credentials(Credentials::new(decoded(url.username()), password));
    }
    Ok(builder.build())
}
