/** The script of the page that `serveInspector` serves. */
import { mount } from './mount.js';
import type { Connect } from './store.js';

const connect: Connect = ({ onUpdate, onLoss }) => {
  const socket = new WebSocket(`ws://${location.host}/viewer${location.search}`);
  const opened = new Promise((resolve) => socket.addEventListener('open', resolve));
  socket.onmessage = ({ data }) => onUpdate(JSON.parse(data));
  socket.onclose = onLoss;
  return {
    send: (request) => void opened.then(() => socket.send(JSON.stringify(request))),
    close: () => socket.close(),
  };
};

mount(document.querySelector('main') as HTMLElement, connect, { wholePage: true, terminal: true });
