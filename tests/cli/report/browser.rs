//! Headless Chromium, driven through its DevTools protocol over a pair of pipes.

use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdout, Stdio};

use serde_json::{Value as Json, json};

use crate::harness::{Lab, Live, wait_until};

const START: &str = "exec $(command -v chromium || command -v chromium-browser || command -v google-chrome) \
    --headless --no-sandbox --disable-gpu --disable-background-networking --no-first-run --no-proxy-server \
    --host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir=browser --window-size=1200,900 \
    --remote-debugging-pipe 3<&0 4>&1 > /dev/null 2>&1";

/// An open page in some browser.
pub trait Page {
    fn evaluate(&mut self, expression: &str) -> Json;

    /// Moves the mouse to the point that `expression` gives as `[x, y]`, and perhaps clicks.
    fn point_at(&mut self, expression: &str, click: bool);

    fn type_text(&mut self, text: &str);

    fn await_true(&mut self, expression: &str) {
        wait_until(expression, || self.evaluate(expression) == true);
    }

    fn click(&mut self, selector: &str) {
        let centre = format!(
            "(() => {{ const one = document.querySelector('{selector}'); one.scrollIntoView({{block: 'center'}});
               const box = one.getBoundingClientRect(); return [box.x + box.width / 2, box.y + box.height / 2] }})()"
        );
        self.point_at(&centre, true);
    }

    fn text(&mut self, selector: &str) -> String {
        self.evaluate(&format!("document.querySelector('{selector}').textContent")).as_str().unwrap().into()
    }
}

pub struct Chromium {
    process: Live,
    answers: BufReader<ChildStdout>,
    session: Option<String>,
    sent: u64,
    events: Vec<Json>,
}

impl Chromium {
    pub fn open(lab: &Lab, file: &str) -> Chromium {
        let mut child =
            lab.command("sh").args(["-c", START]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap());
        let mut browser = Chromium { process: Live(child), answers, session: None, sent: 0, events: Vec::new() };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}))["targetId"].clone();
        let attached = browser.call("Target.attachToTarget", json!({"targetId": target, "flatten": true}));
        browser.session = attached["sessionId"].as_str().map(str::to_owned);
        for domain in ["Runtime", "Log", "Network", "Page"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.call("Page.navigate", json!({"url": format!("file://{}", lab.path(file).display())}));
        browser.await_true("location.protocol == 'file:' && document.readyState == 'complete'");
        browser
    }

    fn call(&mut self, method: &str, params: Json) -> Json {
        self.sent += 1;
        let mut message = json!({"id": self.sent, "method": method, "params": params});
        if let Some(session) = &self.session {
            message["sessionId"] = session.as_str().into();
        }
        write!(self.process.0.stdin.as_mut().unwrap(), "{message}\0").unwrap();
        loop {
            let mut bytes = Vec::new();
            assert!(
                self.answers.read_until(0, &mut bytes).unwrap() > 0,
                "Chromium did not start; `make test` installs it"
            );
            let answer: Json = serde_json::from_slice(&bytes[..bytes.len() - 1]).unwrap();
            if answer["id"] == self.sent {
                // A page that is loading itself again has no answer for the moment.
                let is_reloading = method == "Runtime.evaluate" && answer["error"]["code"] == -32000;
                assert!(answer["error"].is_null() || is_reloading, "{method}: {answer}");
                return answer["result"].clone();
            }
            self.events.push(answer);
        }
    }

    /// Loads the page again in a window of this width.
    pub fn reload_at(&mut self, width: u32) {
        let metrics = json!({"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false});
        self.call("Emulation.setDeviceMetricsOverride", metrics);
        self.evaluate("window.isOld = true; location.reload()");
        self.await_true("!window.isOld && document.readyState == 'complete'");
    }

    /// What the clipboard holds, as pasting shows it.
    pub fn clipboard(&mut self) -> String {
        self.evaluate("(document.querySelector('dialog[open]') ?? document.body).appendChild(document.createElement('textarea')).focus()");
        self.call("Input.dispatchKeyEvent", json!({"type": "keyDown", "commands": ["paste"]}));
        self.evaluate("document.activeElement.value").as_str().unwrap().into()
    }

    /// Every console message, exception, dialog and request beyond the page itself.
    pub fn complaints(&self) -> Vec<&Json> {
        let is_local = |url: &str| url.ends_with(".html") && url.starts_with("file:") || url.starts_with("data:");
        let is_complaint = |event: &&Json| match event["method"].as_str().unwrap_or_default() {
            "Runtime.exceptionThrown" | "Runtime.consoleAPICalled" | "Page.javascriptDialogOpening" => true,
            "Log.entryAdded" => event["params"]["entry"]["level"] == "error",
            "Network.requestWillBeSent" => !event["params"]["request"]["url"].as_str().is_some_and(is_local),
            _ => false,
        };
        self.events.iter().filter(is_complaint).collect()
    }
}

impl Page for Chromium {
    fn evaluate(&mut self, expression: &str) -> Json {
        let mut answer = self.call("Runtime.evaluate", json!({"expression": expression, "returnByValue": true}));
        assert!(answer["exceptionDetails"].is_null(), "{expression}: {answer}");
        answer["result"]["value"].take()
    }

    fn point_at(&mut self, expression: &str, click: bool) {
        let at = self.evaluate(expression);
        for kind in &["mouseMoved", "mousePressed", "mouseReleased"][..if click { 3 } else { 1 }] {
            self.call(
                "Input.dispatchMouseEvent",
                json!({"type": kind, "x": at[0], "y": at[1], "button": "left", "clickCount": 1}),
            );
        }
    }

    fn type_text(&mut self, text: &str) {
        self.call("Input.insertText", json!({"text": text}));
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        // Chromium ends with all its helpers when its pipe closes.
        let _ = self.process.0.wait();
    }
}
