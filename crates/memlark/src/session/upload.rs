//! A write whose long value does not pass through the input.
//!
//! Its line or header is read as if the value were too long, which gives the request without its
//! data, and is kept. The connection fills the value's whole pages. Only the rest of the value and
//! its ending come as input, and then the request is executed like any other.

use memlark_protocol::{Data, Limits, Need};
use memlark_store::Upload;

use super::{Context, Flow, Next, Session, WireProtocol, binary, is_put_off, text, trace};
use crate::config::Protocol;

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
    /// How many bytes the request lacks.
    pub(crate) fn awaited_len(&self) -> usize {
        self.upload.lacking() + self.rest_len
    }
}

/// The value of the request that is being executed, if its data is [`Data::Apart`].
pub(super) struct Uploaded {
    pub(super) upload: Upload,
    pub(super) tail: Vec<u8>,
}

impl Session {
    /// The session's upload, while it lacks bytes. Those bytes must go to the upload, and not to
    /// [`Session::serve`].
    #[inline]
    pub(crate) fn receiving(&mut self) -> Option<&mut Receiving> {
        let receiving = self.receiving.as_deref_mut();
        receiving.filter(|it| it.upload.lacking() > 0)
    }

    #[inline]
    pub(crate) fn has_upload(&self) -> bool {
        self.receiving.is_some()
    }

    /// If `input` starts with the write that the session is waiting for, moves `input` on to the
    /// value, and starts receiving the value straight into the store's pages.
    pub(crate) fn begin_upload(
        &mut self,
        input: &mut &[u8],
        context: &Context<'_>,
    ) -> Option<&mut Receiving> {
        let request_len = self.awaited_len().filter(|_| self.authenticated)?;
        let (head_len, value_len) = match self.protocol {
            Protocol::Binary => find_value::<binary::Binary>(input, context),
            _ => find_value::<text::Text>(input, context),
        }?;
        let upload = context.cache.store.begin_upload(value_len);
        self.receiving = Some(Box::new(Receiving {
            head: input.split_off(..head_len)?.to_vec(),
            tail_len: value_len - upload.lacking(),
            rest_len: request_len - head_len - upload.lacking(),
            upload,
        }));
        self.need = Need::Bytes(1);
        self.receiving()
    }

    /// Executes the write if all of it has arrived.
    #[cold]
    pub(super) fn finish_upload<P: WireProtocol>(
        &mut self,
        input: &mut &[u8],
        context: &mut Context<'_>,
    ) -> Flow {
        let has_arrived = |it: &mut Box<Receiving>| input.len() >= it.awaited_len();
        let Some(receiving) = self
            .receiving
            .take_if(|it| it.upload.lacking() == 0 && has_arrived(it))
        else {
            return Flow::Break(Next::Read);
        };
        let Receiving {
            upload,
            head,
            tail_len,
            rest_len,
        } = *receiving;
        let (dialect, (tail, after)) = (&context.settings.dialect, input.split_at(tail_len));
        let mut frame = P::parse(&head, &WITHOUT_VALUES, dialect).expect("it was parsed before");
        if let Some(data) = P::data(&mut frame.request) {
            *data = Data::Apart(data.len());
        }
        let ending_len = P::check_ending(&mut frame.request, after, dialect);
        context.uploaded = Some(Box::new(Uploaded {
            upload,
            tail: tail.to_vec(),
        }));
        let flow = match ending_len {
            None => Flow::Break(Next::Read),
            Some(_) => {
                let key = P::key(&frame.request).map(|key| context.cache.store.key(key));
                let refusal = self.admit::<P>(&frame.request, context);
                refusal.unwrap_or_else(|| trace::execute::<P>(self, &frame, &head, key, context))
            }
        };
        drop(frame);
        let unused = context.uploaded.take();
        match ending_len.filter(|_| !is_put_off(flow)) {
            None => {
                self.receiving = unused.map(|unused| {
                    Box::new(Receiving {
                        upload: unused.upload,
                        head,
                        tail_len,
                        rest_len,
                    })
                });
            }
            Some(len) => *input = &after[len..],
        }
        flow
    }
}

/// Where the value of the write at the start of `input` begins, and its length.
fn find_value<P: WireProtocol>(input: &[u8], context: &Context<'_>) -> Option<(usize, usize)> {
    let mut frame = P::parse(input, &WITHOUT_VALUES, &context.settings.dialect).ok()?;
    Some((frame.len, P::data(&mut frame.request)?.len()))
}
