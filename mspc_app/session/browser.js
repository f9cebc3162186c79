// What the page does for itself in the browser. It makes no request.
(token => {
  if (window.mspcStarted) return;
  window.mspcStarted = true;
  const listen = (kind, act) => window.addEventListener(kind, act, true);

  // The token by which this browser finds its studies. Each visit renews it for 400 days, the most allowed.
  const held = document.cookie.match(/(?:^|; )mspc_browser=([0-9a-f]{32})(?:;|$)/)?.[1];
  const secure = location.protocol == 'https:' ? '; Secure' : '';
  document.cookie = `mspc_browser=${held ?? token}; Max-Age=34560000; Path=/; SameSite=Lax${secure}`;

  // Streamlit changes an address in several steps. Back must skip them, so one action makes one entry.
  const push = history.pushState.bind(history);
  const namesStudy = address => /[?&](study|view)=/.test(address.search);
  let acted = false;
  for (const kind of ['click', 'keydown', 'change', 'drop']) listen(kind, () => (acted = true));
  listen('popstate', () => (acted = false));
  history.pushState = (state, title, url) => {
    const next = new URL(url, location.href);
    const completes = next.href == location.href || (!namesStudy(location) && namesStudy(next));
    if (completes || !acted) return history.replaceState(state, title, url);
    acted = false;
    push(state, title, url);
  };

  // Leaving a field saves it. A download that is clicked meanwhile waits for the run that does so.
  const POLL = 50, PATIENCE = 10000;  // milliseconds
  const run = () => document.querySelector('[data-mspc-run]')?.dataset.mspcRun;
  const idle = () => document.querySelector('[data-testid=stApp]')?.dataset.testScriptState != 'running';
  let entered, saving = null;
  listen('focusin', event => (entered = event.target.value));
  listen('keydown', event => {
    const submits = event.target.matches('input') || event.ctrlKey || event.metaKey;
    if (event.key == 'Enter' && submits) left(event);
    // Escape would close a menu before its field is saved, so the first one only leaves the field.
    const isEdited = event.target.matches('textarea, input[type=text]:not([role=combobox])') && event.target.value != entered;
    if (event.key == 'Escape' && isEdited && event.target.closest('[data-testid=stPopoverBody]')) {
      event.stopImmediatePropagation();
      event.target.blur();
    }
  });
  listen('focusout', left);
  function left({target}) {
    if (!target.matches?.('textarea, input[type=text]') || target.value == entered) return;
    entered = target.value;
    saving = {run: run(), since: Date.now()};
  }
  const saved = () => !saving || (idle() && (run() != saving.run || Date.now() - saving.since > PATIENCE));
  listen('click', event => {
    const buttons = '[data-testid=stDownloadButton] button';
    const label = event.target.closest?.(buttons)?.textContent;
    if (label === undefined || saved()) return;
    event.stopPropagation();
    const timer = setInterval(() => {
      if (!saved()) return;
      clearInterval(timer);
      saving = null;
      [...document.querySelectorAll(buttons)].find(each => each.textContent == label && each.offsetParent)?.click();
    }, POLL);
  });
})('TOKEN');
