// A student's work, kept in her own browser and nowhere else. Figures are too large for localStorage.
// The database is the master copy, which all her tabs share. Each tab mirrors it in `drafts`.

const STORE = "drafts";
const drafts = new Map();
const unwritten = new Map(); // for each key, the changes that the database has not taken, or not yet
const otherTabs = new BroadcastChannel("csimage-drafts");

const done = (request) => new Promise((resolve, reject) => Object.assign(request, { onsuccess: () => resolve(request.result), onerror: () => reject(request.error) }));

async function connect() {
  const opening = indexedDB.open("csimage-lab");
  opening.onupgradeneeded = () => opening.result.createObjectStore(STORE, { keyPath: "key" });
  return done(opening);
}

const connection = connect();

// One draft, or with no key all of them. If the browser keeps none, this tab's own copies stay.
export async function readDrafts(key) {
  let stored;
  try {
    stored = await done((await connection).transaction(STORE).objectStore(STORE).getAll(key));
  } catch {
    return;
  }
  for (const old of key === undefined ? [...drafts.keys()] : [key]) if (!unwritten.get(old)) drafts.delete(old);
  for (const one of stored) if (!unwritten.get(one.key)) drafts.set(one.key, one.value);
}

async function write(action, key) {
  const transaction = (await connection).transaction(STORE, "readwrite");
  action(transaction.objectStore(STORE));
  await new Promise((resolve, reject) => Object.assign(transaction, { oncomplete: resolve, onabort: () => reject(transaction.error) }));
  otherTabs.postMessage({ key });
}

export const draftsAreRead = readDrafts();
export const draft = (key) => drafts.get(key);
export const draftKeys = () => [...drafts.keys()];

export function onOtherTabsChange(listener) {
  otherTabs.onmessage = ({ data: { key } }) => {
    if (key === undefined) unwritten.clear(); // All was erased.
    readDrafts(key).then(listener);
  };
}

// `change` gets the stored value, so that it undoes nothing that another tab did.
// If the browser refuses, this fails, and the draft lasts as long as the page.
export async function changeDraft(key, change) {
  const hasFailed = unwritten.get(key) === Infinity;
  drafts.set(key, change(drafts.get(key)));
  unwritten.set(key, (unwritten.get(key) ?? 0) + 1);
  const put = (store) => {
    store.get(key).onsuccess = ({ target }) => store.put({ key, value: hasFailed ? drafts.get(key) : change(target.result?.value) });
  };
  try {
    await write(put, key);
    unwritten.set(key, hasFailed ? 0 : Math.max(0, (unwritten.get(key) ?? 0) - 1));
  } catch (error) {
    unwritten.set(key, Infinity);
    throw error;
  }
}

export async function eraseDrafts() {
  drafts.clear();
  unwritten.clear();
  await write((store) => store.clear());
}
