//! Logging in by SASL, in the binary protocol.

use memlark_protocol::binary::{Command, Reply, Request, Status};

use super::client::{Challenge, Client};
use super::context::Context;
use super::flow::{Flow, PROCEED};
use crate::auth::Users;

const MECHANISMS: &str = "CRAM-MD5 PLAIN";

/// As in memcached.
const LONGEST_MECHANISM: usize = 32;

/// Answers one of the three SASL commands.
#[cold]
pub(super) fn answer(
    client: &mut Client,
    request: &Request<'_>,
    context: &mut Context<'_>,
) -> Flow {
    let users = context.controls.users.as_deref();
    let Some(users) = users.filter(|_| context.settings.auth.sasl) else {
        return fail(Status::UnknownCommand, request, context);
    };
    let is_accepted = match request.command {
        Command::SaslAuth { mechanism, .. } | Command::SaslStep { mechanism, .. }
            if mechanism.len() > LONGEST_MECHANISM =>
        {
            return fail(Status::InvalidArguments, request, context);
        }
        Command::SaslAuth { mechanism, message } => {
            (client.authenticated, client.challenge) = (false, None);
            match (&*mechanism.to_ascii_uppercase(), message) {
                (b"PLAIN", []) => return ask(Challenge::Plain, client, request, context),
                (b"PLAIN", _) => users.accept_plain(message),
                (b"CRAM-MD5", []) => match Challenge::random() {
                    Ok(challenge) => return ask(challenge, client, request, context),
                    Err(_) => return fail(Status::InternalError, request, context),
                },
                _ => false,
            }
        }
        Command::SaslStep { message, .. } => {
            (client.challenge.take()).is_some_and(|it| it.is_met(message, users))
        }
        _ => return reply(Status::Success, MECHANISMS, request, context),
    };
    client.note_login(is_accepted, context);
    match is_accepted {
        true => reply(Status::Success, "Authenticated", request, context),
        false => fail(Status::AuthFailure, request, context),
    }
}

impl Challenge {
    /// RFC 2195 asks for the form of a message id. The host's name is not for strangers to know.
    fn random() -> Result<Self, getrandom::Error> {
        let (first, second) = (getrandom::u64()?, getrandom::u64()?);
        Ok(Self::CramMd5(format!("<{first}.{second}@memlark>")))
    }

    fn text(&self) -> &str {
        match self {
            Self::Plain => "",
            Self::CramMd5(text) => text,
        }
    }

    fn is_met(&self, message: &[u8], users: &Users) -> bool {
        match self {
            Self::Plain => users.accept_plain(message),
            Self::CramMd5(text) => users.accept_cram_md5(text.as_bytes(), message),
        }
    }
}

fn ask(
    challenge: Challenge,
    client: &mut Client,
    request: &Request<'_>,
    context: &mut Context<'_>,
) -> Flow {
    let challenge = client.challenge.insert(Box::new(challenge));
    reply(Status::AuthContinue, challenge.text(), request, context)
}

fn fail(status: Status, request: &Request<'_>, context: &mut Context<'_>) -> Flow {
    reply(status, status.message(), request, context)
}

fn reply(status: Status, text: &str, request: &Request<'_>, context: &mut Context<'_>) -> Flow {
    let reply = Reply {
        status,
        ..Reply::default()
    };
    reply.write(&mut context.output.bytes, request, text.as_bytes());
    PROCEED
}
