//! The ways to a server: direct, through a tunnel (CONNECT or SOCKS), or by a proxy that forwards
//! plain HTTP. Each way keeps its connections.

use std::sync::Mutex;
use std::time::Duration;

use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::typestate::WithoutBody;
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, DefaultConnector, NextTimeout, Transport,
};
use ureq::{Agent, RequestBuilder};

use super::proxy::Proxy;
use super::url::Url;
use crate::platform::mutex::lock;

/// The seconds that a server may stay silent, unless `SARZ_HTTP_TIMEOUT` has others.
const PATIENCE: f64 = 20.0;

/// What sets one way apart from another.
#[derive(PartialEq)]
struct Route {
    /// Whether the system's roots are needed, which take some time to load.
    uses_tls: bool,
    tunnel: Option<ureq::Proxy>,
    is_forwarded: bool,
}

/// The ways that have been used.
#[derive(Default)]
pub struct Routes(Mutex<Vec<(Route, Agent)>>);

impl Routes {
    /// Starts a GET of `url`.
    pub fn get(&self, url: &Url, proxy: Option<&Proxy>) -> RequestBuilder<WithoutBody> {
        let uses_tls = url.is_secure() || proxy.is_some_and(|proxy| proxy.url.is_secure());
        match proxy {
            Some(proxy) if !proxy.is_socks() && !url.is_secure() => {
                let agent = self.agent(Route { uses_tls, tunnel: None, is_forwarded: true });
                let request = agent.get(format!("{}/{}", proxy.url.origin(), url.target()));
                match proxy.url.basic_credentials() {
                    Some(credentials) => request.header("Proxy-Authorization", credentials),
                    None => request,
                }
            }
            _ => {
                let tunnel = proxy.map(|proxy| proxy.tunnel.clone());
                self.agent(Route { uses_tls, tunnel, is_forwarded: false }).get(url.target())
            }
        }
    }

    fn agent(&self, route: Route) -> Agent {
        let mut known = lock(&self.0);
        if let Some((_, agent)) = known.iter().find(|(other, _)| *other == route) {
            return agent.clone();
        }
        let agent = route.new_agent();
        known.push((route, agent.clone()));
        agent
    }
}

impl Route {
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but builds in seconds with any C compiler"
    )]
    fn new_agent(&self) -> Agent {
        let roots =
            if self.uses_tls { rustls_native_certs::load_native_certs().certs } else { Vec::new() };
        let roots: Vec<_> =
            roots.iter().map(|root| Certificate::from_der(root).to_owned()).collect();
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::Specific(roots.into()))
            .unversioned_rustls_crypto_provider(rustls::crypto::ring::default_provider().into());
        let seconds = std::env::var("SARZ_HTTP_TIMEOUT").ok().and_then(|text| text.parse().ok());
        let patience = Duration::try_from_secs_f64(seconds.unwrap_or(PATIENCE)).ok();
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .proxy(self.tunnel.clone())
            .http_status_as_error(false)
            .max_redirects(0)
            .max_idle_connections_per_host(16)
            .max_idle_connections(16)
            .timeout_resolve(patience)
            .timeout_connect(patience)
            .timeout_recv_response(patience)
            .timeout_per_read(patience)
            .timeout_per_write(patience)
            .user_agent(concat!("sarz/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .build();
        if self.is_forwarded {
            let connector = DefaultConnector::new().chain(Forwarding);
            Agent::with_parts(config, connector, DefaultResolver::default())
        } else {
            config.into()
        }
    }
}

/// Makes each connection an [`AbsoluteForm`].
#[derive(Debug)]
struct Forwarding;

impl<T: Transport> Connector<T> for Forwarding {
    type Out = AbsoluteForm<T>;

    fn connect(
        &self,
        _: &ConnectionDetails,
        chained: Option<T>,
    ) -> Result<Option<Self::Out>, ureq::Error> {
        Ok(chained.map(AbsoluteForm))
    }
}

/// A connection to a proxy, which expects a whole URL in the request line (RFC 9112, 3.2.2). ureq
/// writes only a path there. So it is given the URL as a path, and this drops the leading slash.
#[derive(Debug)]
struct AbsoluteForm<T>(T);

impl<T: Transport> Transport for AbsoluteForm<T> {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.0.buffers()
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), ureq::Error> {
        const START: &[u8] = b"GET /";
        let output = &mut self.0.buffers().output()[..amount];
        if !output.starts_with(START) {
            return self.0.transmit_output(amount, timeout);
        }
        output.copy_within(START.len().., START.len() - 1);
        self.0.transmit_output(amount - 1, timeout)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, ureq::Error> {
        self.0.await_input(timeout)
    }

    fn is_open(&mut self) -> bool {
        self.0.is_open()
    }

    fn is_tls(&self) -> bool {
        self.0.is_tls()
    }
}
