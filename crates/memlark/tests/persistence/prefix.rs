//! A `delete_prefix` whose client does not wait for it.

use std::time::Duration;

use rustix::process::Signal;
use socket2::SockRef;

use crate::site::Site;
use crate::support::eventually;

#[test]
fn it_is_carried_out_though_the_connection_is_reset() {
    let site = Site::durable();
    let (program, mut client) = site.start("");
    client.set("other", b"v");
    // More than the housekeeper takes over before clients have to help.
    let prefixes: Vec<_> = (0..70).map(|number| format!("user{number}:")).collect();
    prefixes.iter().for_each(|it| client.fill(it, 100, 1, 0));
    let mut leavers: Vec<_> = prefixes.iter().map(|_| program.connect()).collect();
    leavers.iter_mut().for_each(|it| it.play("mn => MN"));

    program.signal(Signal::STOP);
    for (mut leaver, prefix) in leavers.into_iter().zip(prefixes) {
        // The reply to `mn` cannot be sent, which ends the connection.
        leaver.send(format!("mn\r\ndelete_prefix {prefix} noreply\r\n"));
        let socket = SockRef::from(&*leaver.stream());
        socket.set_linger(Some(Duration::ZERO)).unwrap();
    }
    program.signal(Signal::CONT);
    eventually("they are deleted", || client.stat("curr_items") == 1);
    drop(program);
    assert_eq!(site.run("", |client| client.stat("curr_items")), 1);
}
