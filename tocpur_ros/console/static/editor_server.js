// The editor's requests. The server makes each change, and answers with the whole site.
const PATIENCE = 300; // seconds; a large map takes its time to be read again

class EditorServer {
  #queue = Promise.resolve(); // requests go one by one, so that they arrive in order
  #waiting = 0;
  #isChecking = false;
  #isCheckDue = false;

  constructor(onFindings) {
    this.onFindings = onFindings;
  }

  // The answer's data, or null if the server is lost.
  ask(path, body) {
    this.#waiting++;
    document.body.ariaBusy = "true";
    this.#queue = this.#queue.then(async () => {
      const answer = await request(path, body, PATIENCE).catch(() => null);
      const isLost = !answer || answer.status === 401; // another run has another token
      byId("lost").hidden = !isLost;
      document.body.ariaBusy = String(--this.#waiting > 0);
      return isLost ? null : answer.data;
    });
    return this.#queue;
  }

  // Asks for the site's faults. One check runs at a time, and only the latest site's is shown.
  async check() {
    this.#isCheckDue = true;
    if (this.#isChecking) return;
    this.#isChecking = true;
    byId("check").ariaBusy = "true";
    let answer;
    while (this.#isCheckDue) {
      this.#isCheckDue = false;
      answer = await request("/api/faults", undefined, PATIENCE).catch(() => null);
    }
    this.#isChecking = false;
    if (answer?.status !== 200) return;
    byId("check").ariaBusy = "false";
    this.onFindings(answer.data);
  }
}
