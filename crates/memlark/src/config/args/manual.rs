//! `--man`: the manual page, made from the flags.

use clap::CommandFactory;
use clap_mangen::Man;

use super::flags::Flags;

const DESCRIPTION: &str = "\
Memlark serves memcached's text, meta and binary protocols, and takes memcached's flags. \
Without -l it listens on loopback only.";

/// The sections that cannot be generated from the flags, in roff.
const CLOSING_SECTIONS: &str = r".SH ENVIRONMENT
.TP
.B MEMLARK_LISTEN
The addresses to listen on, when there is no \-l or \-s.
.TP
.B MEMCACHED_SASL_PWDB
The password file for \-S.
.SH SIGNALS
.TP
.BR SIGTERM , \ SIGINT , \ SIGUSR1
Stop, after saving the cache if \-e is given.
.TP
.B SIGHUP
Read the password, certificate and cluster files again.
.SH EXIT STATUS
0 after a clean stop, 64 for a fault in the flags or their files, 70 for a bug, and 71 for any
other failure.
.SH FILES
.TP
.I /etc/memlark.conf
The flags of the Debian package's service.
.SH SEE ALSO
.BR memlark\-cli (1)
";

pub(super) fn page() -> String {
    let mut page = Vec::new();
    Man::new(Flags::command().long_about(DESCRIPTION))
        .render(&mut page)
        .expect("writing to memory does not fail");
    String::from_utf8_lossy(&page).into_owned() + CLOSING_SECTIONS
}
