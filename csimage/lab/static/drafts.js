// A student's work, kept in her own browser and nowhere else. Figures are too large for localStorage.

const STORE = "drafts";
const drafts = new Map();

const done = (request) => new Promise((resolve, reject) => Object.assign(request, { onsuccess: () => resolve(request.result), onerror: () => reject(request.error) }));

async function connect() {
  const opening = indexedDB.open("csimage-lab");
  opening.onupgradeneeded = () => opening.result.createObjectStore(STORE, { keyPath: "key" });
  const database = await done(opening);
  for (const { key, value } of await done(database.transaction(STORE).objectStore(STORE).getAll())) {
    if (!drafts.has(key)) drafts.set(key, value);
  }
  return database;
}

const connection = connect();

async function write(action) {
  const transaction = (await connection).transaction(STORE, "readwrite");
  action(transaction.objectStore(STORE));
  await new Promise((resolve, reject) => Object.assign(transaction, { oncomplete: resolve, onabort: () => reject(transaction.error) }));
}

export const draftsAreRead = connection.catch(() => {});
export const draft = (key) => drafts.get(key);

// If the browser refuses, this fails, and the draft lasts as long as the page.
export async function keepDraft(key, value) {
  drafts.set(key, value);
  await write((store) => store.put({ key, value }));
}

export async function eraseDrafts() {
  drafts.clear();
  await write((store) => store.clear());
}
