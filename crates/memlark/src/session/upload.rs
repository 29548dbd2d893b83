//! A write whose long value does not pass through the input.
//!
//! Its line or header is read as if the value were too long, which gives the request without its
//! data, and is kept. The connection fills the value's whole pages. Only the rest of the value and
//! its ending come as input, and then the request is executed like any other.

use memlark_protocol::{Data, Limits};
use memlark_store::Upload;

use super::client::Client;
use super::context::{Context, Uploaded};
use super::flow::{Flow, Next, is_waiting};
use super::wire::WireProtocol;
use super::{admission, trace};

const WITHOUT_VALUES: Limits = Limits::for_values_up_to(0);

pub(crate) struct Receiving {
    pub(crate) upload: Upload,
    /// The request up to its value.
    head: Vec<u8>,
    /// The bytes that follow the whole pages: the rest of the value, and the least that the request
    /// still needs, with its line end.
    tail_len: usize,
    rest_len: usize,
}

impl Receiving {
    /// If `input` starts with a write of `request_len` bytes, moves `input` on to its value.
    pub(super) fn begin<P: WireProtocol>(
        request_len: usize,
        input: &mut &[u8],
        context: &Context<'_>,
    ) -> Option<Box<Self>> {
        let mut frame = P::parse(input, &WITHOUT_VALUES, &context.settings.dialect).ok()?;
        let (head_len, value_len) = (frame.len, P::data(&mut frame.request)?.len());
        drop(frame);
        let upload = context.cache.store.begin_upload(value_len);
        Some(Box::new(Self {
            head: input.split_off(..head_len)?.to_vec(),
            tail_len: value_len - upload.lacking(),
            rest_len: request_len - head_len - upload.lacking(),
            upload,
        }))
    }

    /// How many bytes the request lacks.
    pub(crate) fn awaited_len(&self) -> usize {
        self.upload.lacking() + self.rest_len
    }

    /// Executes the write if all of it has arrived. Returns itself if there is more to do.
    #[cold]
    pub(super) fn finish<P: WireProtocol>(
        self: Box<Self>,
        client: &mut Client,
        input: &mut &[u8],
        context: &mut Context<'_>,
    ) -> (Flow, Option<Box<Self>>) {
        if self.upload.lacking() > 0 || input.len() < self.rest_len {
            return (Flow::Break(Next::Read), Some(self));
        }
        let (dialect, (tail, after)) = (&context.settings.dialect, input.split_at(self.tail_len));
        let Self {
            upload,
            head,
            tail_len,
            rest_len,
        } = *self;
        let mut frame = P::parse(&head, &WITHOUT_VALUES, dialect).expect("it was parsed before");
        if let Some(data) = P::data(&mut frame.request) {
            *data = Data::Apart(data.len());
        }
        let ending_len = P::check_ending(&mut frame.request, after, dialect);
        let tail = tail.to_vec();
        context.uploaded = Some(Box::new(Uploaded { upload, tail }));
        let mut execute = || {
            admission::admit::<P>(client, &frame.request, context)?;
            let key = P::key(&frame.request).map(|key| context.cache.store.key(key));
            trace::execute::<P>(client, &frame, &head, key, context)
        };
        let flow = ending_len.map_or(Flow::Break(Next::Read), |_| execute());
        drop(frame);
        let unused = context.uploaded.take().map(|it| it.upload);
        if let Some(len) = ending_len.filter(|_| !is_waiting(flow)) {
            *input = &after[len..];
            return (flow, None);
        }
        let again = |upload| {
            Box::new(Self {
                upload,
                head,
                tail_len,
                rest_len,
            })
        };
        (flow, unused.map(again))
    }
}
