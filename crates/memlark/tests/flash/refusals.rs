//! A system that refuses to reserve a file's space, or to make the file private.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;

use rustix::fs::{FallocateFlags, fallocate};
use rustix::io::Errno;
use rustix::process::Signal;

use crate::support::{MIB, Program, assert_contains};
use crate::{Site, kept, write};

impl Site {
    fn serve_refusing(&self, call: &str, error: Errno, more: &str) -> Program {
        let (library, cache) = (self.build(include_str!("refuse.c")), self.0.path("cache"));
        let flags = format!("-l 127.0.0.1 -p -1 -m 4 -e {cache} {}", self.flags(more));
        let number = error.raw_os_error().to_string();
        let env = [
            ("LD_PRELOAD", &*library),
            ("REFUSED_CALL", call),
            ("REFUSED_WITH", &number),
        ];
        Program::run(&flags, &env)
    }
}

#[test]
fn a_restart_on_a_disk_that_reserves_no_more_space_loses_nothing() {
    let site = Site::new();
    site.run(&site.flags("32M"), Signal::TERM, |client| {
        write(client, 0..3000, 4000);
    });
    let file = File::options().write(true).open(site.file()).unwrap();
    let hole = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    fallocate(&file, hole, 30 * MIB as u64, MIB as u64).unwrap();

    for more in ["48M", "48M -m 2"] {
        let mut program = site.serve_refusing("fallocate", Errno::NOSPC, more);
        assert!(!program.wait().success());
        assert_contains(&program.read("stderr"), "No space left");
        assert_eq!(file.metadata().unwrap().len(), 32 * MIB as u64);
    }
    let program = site.serve_refusing("fallocate", Errno::NOSPC, "32M");
    assert_eq!(kept(&mut program.connect(), 0..3000, 4000).len(), 3000);
}

#[test]
fn a_file_of_another_owner_is_used_with_the_permissions_that_it_has() {
    for (mode, is_public) in [(0o660, false), (0o664, true)] {
        let site = Site::new();
        site.0.write("flash", "");
        fs::set_permissions(site.file(), Permissions::from_mode(mode)).unwrap();
        let program = site.serve_refusing("fchmod", Errno::PERM, "32M");
        let mut client = program.connect();
        write(&mut client, 0..2000, 4000);
        assert_eq!(kept(&mut client, 0..2000, 4000).len(), 2000);
        let permissions = fs::metadata(site.file()).unwrap().permissions();
        assert_eq!(permissions.mode() & 0o777, mode);
        let log = program.read("stderr");
        assert_eq!(log.contains("any user can read"), is_public);
    }
}
