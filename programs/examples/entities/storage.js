// One saved game, in the browser's IndexedDB.
async function transact(mode, use) {
  const opening = indexedDB.open('entities');
  opening.onupgradeneeded = () => opening.result.createObjectStore('games');
  await new Promise((onsuccess, fail) => Object.assign(opening, { onsuccess, onerror: () => fail(opening.error) }));
  const transaction = opening.result.transaction('games', mode);
  const request = use(transaction.objectStore('games'));
  opening.result.close();
  await new Promise((oncomplete, fail) =>
    Object.assign(transaction, { oncomplete, onabort: () => fail(transaction.error) }),
  );
  return request.result;
}

export const storeGame = (game) => transact('readwrite', (games) => games.put(game, 'last'));
export const fetchGame = () => transact('readonly', (games) => games.get('last'));
