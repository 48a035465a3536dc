//! The replies of an HTTP server.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Mutex, Once};

use sarz::internals::http::{self as remote, Remote};

use crate::parts;

const SIZE: u64 = 70_000;
/// It is in the URL and in a header, and must be in no message.
const SECRET: &str = "k9Zq7Xw3";

static REPLIES: Mutex<VecDeque<Vec<u8>>> = Mutex::new(VecDeque::new());

/// The range that the next request on `stream` asks for, within the file.
fn request(stream: &TcpStream) -> io::Result<Option<(u64, u64)>> {
    let (mut input, mut range) = (BufReader::new(stream), None);
    if !input.fill_buf()?.first().is_some_and(u8::is_ascii_uppercase) {
        return Err(io::Error::other("TLS"));
    }
    for line in input.lines().map_while(Result::ok).take_while(|line| !line.is_empty()) {
        let stated = line.to_ascii_lowercase();
        let Some((first, last)) =
            stated.strip_prefix("range: bytes=").and_then(|range| range.split_once('-'))
        else {
            continue;
        };
        let [first, last] =
            [first, last].map(|number| number.parse::<u64>().unwrap().min(SIZE - 1));
        range = Some((first, last));
    }
    Ok(range)
}

fn serve(mut stream: TcpStream) -> io::Result<()> {
    // Only a CONNECT asks for no range. What follows it is TLS, which fails.
    let Some((first, last)) = request(&stream)? else {
        stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
        return request(&stream).map(drop);
    };
    let template = REPLIES.lock().unwrap().pop_front().unwrap_or(b"HTTP/1.1 412 No\r\n\r\n".into());
    let expand = |byte: u8| match byte {
        1 => format!("{first}-{last}").into_bytes(),
        2 => (last + 1 - first).to_string().into_bytes(),
        3 => vec![b'x'; (last + 1 - first) as usize],
        _ => vec![byte],
    };
    let pieces = template.into_iter().map(expand);
    stream.write_all(&pieces.take(4096).collect::<Vec<_>>().concat())
}

/// Each part is a reply, in which the bytes 1, 2 and 3 stand for the range that was asked for, its
/// length and its bytes. The server is also the proxy for every host, so no redirect leads elsewhere.
pub fn http(input: &[u8]) {
    static SERVER: Once = Once::new();
    SERVER.call_once(|| {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxies = std::env::vars_os()
            .filter(|(name, _)| name.to_string_lossy().to_ascii_lowercase().ends_with("_proxy"));
        // SAFETY: no other thread reads the environment yet.
        unsafe {
            proxies.for_each(|(name, _)| std::env::remove_var(name));
            std::env::set_var("ALL_PROXY", format!("http://{}", listener.local_addr().unwrap()));
            std::env::set_var("SSL_CERT_FILE", "/dev/null");
            std::env::remove_var("SSL_CERT_DIR");
        }
        std::thread::spawn(move || {
            listener.incoming().for_each(|stream| _ = stream.and_then(serve))
        });
    });
    if input.iter().filter(|&&byte| byte == 3).count() > 16 {
        return;
    }
    *REPLIES.lock().unwrap() = parts(input).map(Vec::from).collect();
    let read = |remote| match remote {
        Remote::Stream(mut stream) => {
            io::copy(&mut stream.by_ref().take(1 << 20), &mut io::sink()).map(drop)
        }
        Remote::Ranges(ranges) => {
            let size = ranges.size()?;
            [size.saturating_sub(48), size / 3, 4000].into_iter().try_for_each(|at| {
                ranges.read_at(&mut [0; 200], at).map(|count| assert_eq!(count > 0, at < size))
            })
        }
    };
    let url = format!("http://localhost/file?key={SECRET}");
    if let Err(error) =
        remote::open(&url, &[("Authorization".into(), SECRET.into())], 1 << 20).and_then(read)
    {
        assert!(!error.to_string().contains(SECRET), "{error}");
    }
}
