//! One GET, which follows redirects, is tried again, resumes, and stays on one state of the file.
//!
//! No message here holds a URL or a header, since either may be a secret.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use ureq::http::{HeaderName, HeaderValue, Response};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, BodyReader};

use super::url;
use crate::mutex::lock;

/// So many failures in a row, with no byte between them, end a request.
const ATTEMPTS: u32 = 6;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(if cfg!(fuzzing) { 0 } else { 30 });
const REDIRECTS: usize = 10;
/// The seconds that a server may stay silent, unless `SARZ_HTTP_TIMEOUT` has others.
const PATIENCE: f64 = 20.0;

/// What a response says of the file: its entity tag, its time, and its size.
type State = [Option<String>; 3];

/// The requests for one file.
pub struct Client {
    url: String,
    headers: Vec<(HeaderName, HeaderValue)>,
    /// Without and with the system's roots, which take some time to load.
    agents: [OnceLock<Agent>; 2],
    /// Where the redirects led last time.
    found: Mutex<Option<String>>,
    state: OnceLock<State>,
}

/// Why an attempt failed, and whether another may do better, after what pause.
struct Setback(io::Error, Option<Duration>);

fn fatal(message: impl ToString) -> Setback {
    Setback(io::Error::other(message.to_string()), None)
}

fn replaced() -> Setback {
    fatal("the file was replaced on the server while it was read")
}

impl From<ureq::Error> for Setback {
    fn from(error: ureq::Error) -> Self {
        let passing = |message: String| Self(io::Error::other(message), Some(Duration::ZERO));
        match error {
            ureq::Error::Io(error) if error.kind() == io::ErrorKind::InvalidData => {
                fatal(format_args!("TLS failed: {error}"))
            }
            ureq::Error::Io(error) => passing(format!("the connection failed: {error}")),
            ureq::Error::Timeout(_) => passing("the server does not answer in time".into()),
            ureq::Error::ConnectionFailed => passing("the connection failed".into()),
            ureq::Error::HostNotFound => fatal("the host is not found"),
            ureq::Error::Rustls(error) => fatal(format_args!("TLS failed: {error}")),
            ureq::Error::Protocol(_) => passing("the server's answer is not HTTP".into()),
            _ => fatal("the URL or the proxy's is malformed, or the proxy refuses it"),
        }
    }
}

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds in seconds with any C compiler"
)]
fn agent(is_secure: bool) -> Agent {
    let roots = if is_secure { rustls_native_certs::load_native_certs().certs } else { Vec::new() };
    let roots: Vec<_> = roots.iter().map(|root| Certificate::from_der(root).to_owned()).collect();
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::Specific(roots.into()))
        .unversioned_rustls_crypto_provider(rustls::crypto::ring::default_provider().into());
    let seconds = std::env::var("SARZ_HTTP_TIMEOUT").ok().and_then(|text| text.parse().ok());
    let patience = Duration::try_from_secs_f64(seconds.unwrap_or(PATIENCE)).ok();
    let config = Agent::config_builder()
        .tls_config(tls.build())
        .http_status_as_error(false)
        .max_redirects(0)
        .max_idle_connections_per_host(16)
        .max_idle_connections(16);
    let config = config
        .timeout_resolve(patience)
        .timeout_connect(patience)
        .timeout_recv_response(patience)
        .timeout_per_read(patience)
        .timeout_per_write(patience);
    config
        .user_agent(concat!("sarz/", env!("CARGO_PKG_VERSION")))
        .accept_encoding("identity")
        .build()
        .into()
}

fn header(response: &Response<ureq::Body>, name: &str) -> Option<String> {
    response
        .headers()
        .get(name)
        .map(|value| String::from_utf8_lossy(value.as_bytes()).trim().to_owned())
}

/// The range and the size in a `Content-Range`.
fn parse_range(text: &str) -> Option<(Range<u64>, u64)> {
    let (range, size) = text.strip_prefix("bytes ")?.split_once('/')?;
    let (first, last) = range.split_once('-')?;
    Some((first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?, size.parse().ok()?))
}

impl Client {
    pub fn new(url: &str, headers: &[(String, String)]) -> io::Result<Self> {
        let parse =
            |(name, value): &(String, String)| Some((name.parse().ok()?, value.parse().ok()?));
        let headers =
            headers.iter().map(parse).collect::<Option<_>>().ok_or_else(|| {
                io::Error::other("a header has characters that HTTP does not allow")
            })?;
        let (agents, found, state) = Default::default();
        Ok(Self {
            url: url.split('#').next().unwrap_or(url).replace(' ', "%20"),
            headers,
            agents,
            found,
            state,
        })
    }

    /// `range` of the file, as far as that goes; or all of it, from a server that ignores ranges.
    pub fn get(self: &Arc<Self>, range: Range<u64>) -> io::Result<Body> {
        let mut body =
            Body { client: Arc::clone(self), range, size: None, is_whole: false, reader: None };
        body.persist(Body::connect).map(|()| body)
    }

    fn request(&self, range: &Range<u64>) -> Result<Response<ureq::Body>, Setback> {
        let remembered = lock(&self.found).clone();
        let mut at = remembered.clone().unwrap_or_else(|| self.url.clone());
        for _ in 0..=REDIRECTS {
            let is_secure = |url: &str| {
                url.get(..6).is_some_and(|scheme| scheme.eq_ignore_ascii_case("https:"))
            };
            if is_secure(&self.url) && !is_secure(&at) {
                return Err(fatal("the server redirects from https to something less"));
            }
            let mut request = self.agents[usize::from(is_secure(&at))]
                .get_or_init(|| agent(is_secure(&at)))
                .get(&at);
            for (name, value) in self.headers.iter().filter(|_| url::is_same_origin(&at, &self.url))
            {
                request = request.header(name, value);
            }
            if let Some([Some(tag), ..]) = self
                .state
                .get()
                .filter(|state| state[0].as_ref().is_some_and(|tag| tag.starts_with('"')))
            {
                request = request.header("If-Match", tag);
            }
            let response = request
                .header("Range", format!("bytes={}-{}", range.start, range.end - 1))
                .call()?;
            let status = response.status();
            match (status.as_u16(), header(&response, "Location")) {
                (301..=303 | 307 | 308, Some(location)) => at = url::resolve(&at, &location),
                (200 | 206 | 416, _) => {
                    *lock(&self.found) = (at != self.url).then_some(at);
                    return Ok(response);
                }
                (412, _) => return Err(replaced()),
                (code, _) => {
                    // Where a redirect led may have expired since.
                    let may_pass = matches!(code, 408 | 429 | 500..)
                        || lock(&self.found).take().or(remembered).is_some();
                    let pause = header(&response, "Retry-After")
                        .and_then(|seconds| seconds.parse().ok())
                        .map(Duration::from_secs);
                    return Err(Setback(
                        io::Error::other(format!("the server answers {status}")),
                        may_pass.then(|| pause.unwrap_or_default()),
                    ));
                }
            }
        }
        Err(fatal("the server redirects too often"))
    }
}

/// The answer to a GET.
pub struct Body {
    client: Arc<Client>,
    /// What is still to come.
    range: Range<u64>,
    /// The size of the file, if the server serves ranges.
    pub size: Option<u64>,
    /// Whether the server sends all of the file whatever is asked.
    is_whole: bool,
    reader: Option<BodyReader<'static>>,
}

impl Body {
    fn persist<T>(
        &mut self,
        mut attempt: impl FnMut(&mut Self) -> Result<T, Setback>,
    ) -> io::Result<T> {
        let mut failures = 0;
        loop {
            match attempt(self) {
                Ok(value) => return Ok(value),
                Err(Setback(_, Some(pause))) if failures + 1 < ATTEMPTS => {
                    std::thread::sleep(pause.max(FIRST_PAUSE * (1 << failures)).min(LONGEST_PAUSE))
                }
                Err(Setback(error, _)) => return Err(error),
            }
            (failures, self.reader) = (failures + 1, None);
        }
    }

    fn connect(&mut self) -> Result<(), Setback> {
        let (is_first, response) = (
            self.client.state.get().is_none(),
            self.client.request(&(self.range.start..self.range.end.min(1 << 62)))?,
        );
        let (status, sent) = (
            response.status().as_u16(),
            header(&response, "Content-Range").as_deref().and_then(parse_range),
        );
        let size = if status == 200 {
            header(&response, "Content-Length")
        } else {
            sent.as_ref().map(|(_, size)| size.to_string())
        };
        let state = [header(&response, "ETag"), header(&response, "Last-Modified"), size];
        if header(&response, "Content-Encoding")
            .is_some_and(|coding| !coding.eq_ignore_ascii_case("identity"))
            && status != 416
        {
            return Err(fatal("the server encodes the file, although it is asked not to"));
        } else if self
            .client
            .state
            .get_or_init(|| state.clone())
            .iter()
            .zip(&state)
            .any(|pair| matches!(pair, (Some(a), Some(b)) if a != b))
        {
            return Err(replaced());
        }
        let mut reader = response.into_body().into_reader();
        match (status, sent) {
            (416, _) if is_first => (self.size, self.range) = (Some(0), 0..0),
            (416, _) => return Err(replaced()),
            (206, Some((range, size)))
                if range.start == self.range.start
                    && !range.is_empty()
                    && range.end <= self.range.end.min(size) =>
            {
                (self.size, self.range.end) = (Some(size), self.range.end.min(size));
            }
            (206, _) => return Err(fatal("the server sends another range than the one asked for")),
            _ if is_first => {
                (self.is_whole, self.range.end) =
                    (true, state[2].as_ref().and_then(|size| size.parse().ok()).unwrap_or(u64::MAX))
            }
            _ => {
                _ = io::copy(&mut reader.by_ref().take(self.range.start), &mut io::sink())
                    .map_err(ureq::Error::from)?
            }
        }
        self.reader = Some(reader);
        Ok(())
    }
}

impl Read for Body {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.range.end - self.range.start).min(buf.len() as u64) as usize;
        if wanted == 0 {
            // The connection is kept only once it has seen the end.
            _ = self
                .reader
                .take()
                .filter(|_| self.range.is_empty())
                .map(|mut reader| reader.read(&mut [0]));
            return Ok(0);
        }
        let count = self.persist(|body| {
            if body.reader.is_none() {
                body.connect()?;
            }
            match body.reader.as_mut().map_or(Ok(0), |reader| reader.read(&mut buf[..wanted])) {
                Ok(0) if !(body.is_whole && body.range.end == u64::MAX) => {
                    Err(ureq::Error::ConnectionFailed.into())
                }
                read => Ok(read.map_err(ureq::Error::from)?),
            }
        })?;
        self.range.start += count as u64;
        Ok(count)
    }
}
