//! Headless Firefox, driven through its Marionette protocol on a port that the system picks.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::{Value as Json, json};

use super::browser::Page;
use crate::harness::{Lab, Live, wait_until};

/// Without names to look up and without a proxy, Firefox calls no service of its own.
const PREFERENCES: &str = r#"user_pref("marionette.port", 0);
user_pref("network.dns.disabled", true);
user_pref("network.proxy.type", 0);
user_pref("network.trr.mode", 5);
user_pref("network.captive-portal-service.enabled", false);
user_pref("network.connectivity-service.enabled", false);
"#;
const START: &str =
    "env HOME=$PWD $(command -v firefox-esr || echo firefox) --headless --marionette --no-remote --profile firefox";

pub struct Firefox {
    process: Live,
    connection: BufReader<TcpStream>,
    sent: u64,
}

impl Firefox {
    pub fn open(lab: &Lab, file: &str) -> Firefox {
        lab.write("firefox/user.js", PREFERENCES);
        let mut process = lab.start(START);
        let port = || lab.read("firefox/MarionetteActivePort").trim().parse::<u16>();
        wait_until("Firefox listens", || {
            assert!(process.0.try_wait().unwrap().is_none(), "Firefox did not start; `make test` installs it");
            port().is_ok()
        });
        let connection = BufReader::new(TcpStream::connect(("127.0.0.1", port().unwrap())).unwrap());
        let mut firefox = Firefox { process, connection, sent: 0 };
        assert_eq!(firefox.receive()["marionetteProtocol"], 3);
        firefox.call("WebDriver:NewSession", json!({}));
        firefox.call("WebDriver:Navigate", json!({"url": format!("file://{}", lab.path(file).display())}));
        firefox
    }

    fn send(&mut self, command: &str, parameters: Json) -> std::io::Result<()> {
        self.sent += 1;
        let message = json!([0, self.sent, command, parameters]).to_string();
        self.connection.get_mut().write_all(format!("{}:{message}", message.len()).as_bytes())
    }

    fn receive(&mut self) -> Json {
        let mut length = Vec::new();
        self.connection.read_until(b':', &mut length).unwrap();
        let mut message = vec![0; String::from_utf8_lossy(&length).trim_end_matches(':').parse().unwrap()];
        self.connection.read_exact(&mut message).unwrap();
        serde_json::from_slice(&message).unwrap()
    }

    fn call(&mut self, command: &str, parameters: Json) -> Json {
        self.send(command, parameters.clone()).unwrap();
        let mut response = self.receive();
        assert!(response[2].is_null(), "{parameters}: {response}");
        response[3]["value"].take()
    }
}

impl Page for Firefox {
    fn evaluate(&mut self, expression: &str) -> Json {
        self.call("WebDriver:ExecuteScript", json!({"script": format!("return {expression}"), "args": []}))
    }

    fn point_at(&mut self, expression: &str, click: bool) {
        let at = self.evaluate(&format!("({expression}).map(Math.round)"));
        let steps = [
            json!({"type": "pointerMove", "x": at[0], "y": at[1]}),
            json!({"type": "pointerDown", "button": 0}),
            json!({"type": "pointerUp", "button": 0}),
        ];
        let mouse = json!({"type": "pointer", "id": "mouse", "actions": steps[..if click { 3 } else { 1 }]});
        self.call("WebDriver:PerformActions", json!({"actions": [mouse]}));
    }

    fn type_text(&mut self, text: &str) {
        let strokes = text.chars().flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key})));
        let keyboard = json!({"type": "key", "id": "keyboard", "actions": strokes.collect::<Json>()});
        self.call("WebDriver:PerformActions", json!({"actions": [keyboard]}));
    }
}

impl Drop for Firefox {
    fn drop(&mut self) {
        // Firefox then takes its helpers with it. After a failure it is killed instead.
        if !std::thread::panicking() && self.send("Marionette:Quit", json!({"flags": ["eForceQuit"]})).is_ok() {
            self.process.wait();
        }
    }
}
