// One trial in full, in a dialog: its exact settings and its command, ready to copy, and why it failed.

const dialog = element("dialog", { id: "detail" });
dialog.addEventListener("click", (click) => click.target === dialog && dialog.close());
document.body.append(dialog);

function copyable(heading, id, text) {
  // Lines break at spaces, and not after a flag's dashes or within a number.
  const block = element("pre", { id }, ...text.split(/(\n)|(?<= )/).filter(Boolean).map((word) => (word === "\n" ? word : element("span", {}, word))));
  const button = element("button", { id: `copy-${id}` }, "Copy");
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(text);
      button.textContent = "Copied";
    } catch {
      // A page that is served without TLS has no clipboard.
      getSelection().selectAllChildren(block);
      button.textContent = "Selected: press Ctrl-C";
    }
  });
  return [element("div", { className: "bar" }, element("h3", {}, heading), button), block];
}

function openTrial(index) {
  const { settings, command, log } = study.details[index] ?? {};
  const close = element("button", { id: "close", onclick: () => dialog.close() }, "Close");
  const results = [...study.objectives, ...study.outputs].filter((column) => column.values[index] !== null);
  const row = (column) => element("tr", {}, element("th", {}, column.name), element("td", {}, String(column.values[index])));
  const call = `bopt best ${study.folder} --trial ${index + 1}`;
  const parts = [element("div", { className: "bar" }, element("h2", {}, `Trial ${index + 1}, ${study.states[index]}`), close)];
  if (reasonOf(index)) parts.push(element("p", {}, reasonOf(index)));
  if (log) parts.push(element("h3", {}, `The end of its ${log[0]}`), element("pre", { id: "log" }, log[1].join("\n")));
  parts.push(element("table", { className: "values" }, ...results.map(row)));
  parts.push(...(settings === undefined ? copyable("To see its exact settings", "settings", call) : copyable("Settings", "settings", settings)));
  const inFull = element("p", { className: "quiet" }, "With its seed and every variable: ", element("code", {}, `${call} --command`));
  if (command) parts.push(...copyable("Command", "command", command), inFull);
  else if (study.hasCommand) parts.push(...copyable("To see its command", "command", `${call} --command`));
  dialog.replaceChildren(element("div", {}, ...parts));
  Object.assign(dialog, { ariaLabel: `Trial ${index + 1}` }).dataset.trial = index + 1;
  if (!dialog.open) dialog.showModal();
}
