/** As task-subjects.js, for the machines of sockets and devices. */
import { btiMachine, pmtMachine, socketEndMachine } from 'orrery-kernel/machines';
import { expect } from 'vitest';
import { IMPOSSIBLE } from './graph.js';
import { count, named } from './task-subjects.js';

const SOCKET_CALLS = {
  bind: 'return subject:bind "\\0subject"',
  listen: 'return subject:listen(1)',
  disconnect: 'return subject:disconnect()',
  shutRead: 'return subject:shutdown "r"',
  shutWrite: 'return subject:shutdown "w"',
  close: 'return subject:close()',
  peerShutRead: 'return peer:shutdown "r"',
  peerShutWrite: 'return peer:shutdown "w"',
  peerClosed: 'return peer:close()',
  reportReset: 'subject:getsockopt "SO_ERROR"',
  accept: 'return subject:accept()',
  receive: 'return subject:recv(1)',
};

function connect(rig, isDatagram, upcoming) {
  const status = rig.lua('return subject:connect "\\0other"');
  if (status !== 'OK') return status;
  if (!isDatagram) rig.lua('peer = other:accept() peer:setblocking(false)');
  // Something for the peer to throw away.
  if (count(upcoming, 'peerDiscarded') > 0) rig.lua('subject:send "x"');
  return status;
}

function askOfSocket(rig, type, { context, value }) {
  if (type === 'send')
    return rig.lua(`return subject:send("x", { to = ${context.type === 'dgram' ? '"\\0other"' : 'nil'} })`);
  if (type !== 'incoming') return rig.lua(SOCKET_CALLS[type]);
  if (context.type !== 'dgram' && value === 'connected') return rig.lua('return peer:send "x"');
  if (context.type === 'dgram' && rig.all('socket')[0].target) return rig.lua('return other:send "x"');
  if (!context.named) return IMPOSSIBLE;
  const call = context.type === 'dgram' ? 'other:send("x", { to = "\\0subject" })' : 'open():connect "\\0subject"';
  return rig.lua(`return ${call}`);
}

const socket = {
  type: 'socket',
  machine: socketEndMachine,
  inputs: ['stream', 'seqpacket', 'dgram'].map((type) => ({ type })),
  events: named(
    'bind listen connect disconnect shutRead shutWrite accept send receive incoming peerShutRead peerShutWrite peerClosed peerDiscarded reportReset close',
  ),
  /** The kernel only asks the machine whether these are legal. */
  questions: ['accept', 'send', 'receive', 'incoming'],
  create(rig, { type }) {
    rig.lua(`function open() local socket = unix.socket "${type}" socket:setblocking(false) return socket end`);
    if (type !== 'dgram') return rig.lua('other = open() other:bind "\\0other" other:listen(1) subject = open()');
    // Only the other end of a pair can send to a socket that has no name. Disconnected, the subject is as new.
    rig.lua(`other, subject = unix.pair "dgram" other:bind "\\0other"
      other:setblocking(false) subject:setblocking(false) subject:disconnect()`);
    const { history } = rig.newest('socket');
    history.splice(0, history.length - 1);
  },
  perform(rig, { type }, { object, state, upcoming }) {
    const { context } = state;
    const isDatagram = context.type === 'dgram';
    if (type === 'connect') return connect(rig, isDatagram, upcoming);
    if (this.questions.includes(type)) {
      // The subject's own calls would report the reset instead.
      const status = context.reset && type !== 'incoming' ? IMPOSSIBLE : askOfSocket(rig, type, state);
      const isShutListener = type === 'accept' && context.readShut && state.value === 'listening';
      const answer = status === 'EAGAIN' || (isShutListener && status === 'EINVAL') ? 'OK' : status;
      return answer === 'OK' || answer === IMPOSSIBLE ? answer : 'refused';
    }
    if (type === 'peerDiscarded') {
      if (!object.target?.queue.length) return IMPOSSIBLE;
      if (!isDatagram) return rig.lua('return peer:close()');
      if (context.named) rig.lua('other:connect "\\0subject"');
      return object.target.target ? rig.lua('return other:disconnect()') : IMPOSSIBLE;
    }
    if (type.startsWith('peer') && (isDatagram || !object.peer)) return IMPOSSIBLE;
    if (type === 'peerClosed' && object.peer.queue.length > 0) return IMPOSSIBLE;
    return rig.lua(SOCKET_CALLS[type]);
  },
  refusal({ type }, { context, value }) {
    if (this.questions.includes(type)) return 'refused';
    if (type === 'listen') return context.type === 'dgram' ? 'EOPNOTSUPP' : 'EINVAL';
    if (type === 'connect') return value === 'connected' ? 'EISCONN' : 'EINVAL';
    return type === 'bind' || type === 'disconnect' ? 'EINVAL' : undefined;
  },
  observe(rig, { object, input, past }, label) {
    const connected = past.findIndex(({ type }) => type === 'connect');
    const since = past.slice(connected);
    const peer = input.type !== 'dgram' && connected >= 0 && rig.newest('socket').object;
    if (count(past, 'close') > 0) expect(rig.all('socket'), label).not.toContain(object);
    else {
      const hasHungUp = count(past, 'shutRead', 'peerShutWrite', 'peerClosed') > 0;
      expect(rig.signals(object).includes('READ_HANGUP'), label).toBe(hasHungUp);
      const reset = past.findLast(({ type }) => type === 'peerDiscarded' || type === 'reportReset');
      expect(rig.signals(object).includes('ERROR'), label).toBe(reset?.type === 'peerDiscarded');
    }
    if (!peer || count(past, 'peerClosed') > 0) return;
    expect(rig.signals(peer).includes('READ_HANGUP'), label).toBe(
      count(since, 'shutWrite', 'peerShutRead', 'close') > 0,
    );
    const isBroken = count(since, 'shutRead', 'peerShutWrite', 'close') > 0 || count(past, 'shutRead') > 0;
    expect(rig.lua('return peer:send "x"') !== 'OK', label).toBe(isBroken);
  },
  fault: () => ({ actions: { stopPeerReading: () => {} } }),
};

const PIN = `local pmt, addresses = bti:pin(zx.vmo.create(4096), 0, 4096)
  if not pmt then return nil, addresses end
  pins[#pins + 1] = { pmt = pmt, address = addresses[1] }`;

const openBti = (rig, kind) => rig.lua(`iommu, pins = zx.iommu.create "${kind}", {} bti = iommu:create_bti(1)`);

const bti = {
  type: 'bti',
  machine: btiMachine,
  inputs: ['stub', 'passthrough', 'translating'].map((iommu) => ({ iommu })),
  events: named('pin unpin leak pagesReturned badAccess releaseQuarantine close unplug'),
  isWithinBounds: ({ pinned, quarantined }, { type }) => type !== 'pin' || pinned + quarantined < 3,
  create: (rig, { iommu }) => openBti(rig, iommu),
  perform(rig, { type }, { object, state }) {
    const isHeld = object.handles.size > 0;
    const hasPins = rig.all('pmt').some(({ handles }) => handles.size > 0);
    if (type === 'pin') return isHeld ? rig.lua(PIN) : IMPOSSIBLE;
    if (type === 'releaseQuarantine') return isHeld ? rig.lua('return bti:release_quarantine()') : IMPOSSIBLE;
    if (type === 'close') return isHeld ? rig.lua('return bti:close()') : IMPOSSIBLE;
    if (type === 'badAccess') return rig.lua('iommu:dma_read(1, 0, 1)');
    if (type === 'unplug') {
      // The end of the job closes its handles first.
      if (isHeld || state.context.pinned > 0) return IMPOSSIBLE;
      rig.script.kill();
      rig.step(rig.controller);
      return 'OK';
    }
    if (type === 'pagesReturned' || !hasPins) return IMPOSSIBLE;
    return rig.lua(`return table.remove(pins).pmt:${type === 'leak' ? 'close' : 'unpin'}()`);
  },
  refusal: ({ type }) => (type === 'pin' ? 'BAD_STATE' : undefined),
  observe(rig, { object, input: { iommu }, past }, label) {
    if (count(past, 'unplug') > 0) return expect([...rig.all('pmt'), ...rig.all('bti')], label).toEqual([]);
    const since = past.slice(past.findLastIndex(({ type }) => type === 'releaseQuarantine') + 1);
    const pinned = count(past, 'pin') - count(past, 'unpin', 'leak');
    const quarantined = iommu === 'passthrough' ? 0 : count(since, 'leak');
    expect(rig.all('pmt'), label).toHaveLength(pinned + quarantined);
    expect(object.info(), label).toMatchObject({ pmo_count: pinned + quarantined, quarantine_count: quarantined });
    if (count(past, 'close') === 0)
      expect(object.info().in_fault_state, label).toBe(count(since, 'leak', 'badAccess') > 0);
    const isRevoked = count(since, { passthrough: 'leak', translating: 'badAccess' }[iommu]) > 0;
    if (pinned > 0)
      expect(rig.lua('return iommu:dma_read(1, pins[1].address, 1)'), label).toBe(isRevoked ? 'ACCESS_DENIED' : 'OK');
  },
  fault: () => ({ guards: { mustRevokeOnLeak: () => false } }),
};

const pmt = {
  type: 'pmt',
  machine: pmtMachine,
  events: named('unpin close release'),
  create(rig) {
    openBti(rig, 'stub');
    rig.lua(PIN);
  },
  perform: (rig, { type }) =>
    rig.lua(`return ${type === 'release' ? 'bti:release_quarantine' : `pins[1].pmt:${type}`}()`),
  refusal: ({ type }) => (type === 'release' ? undefined : 'BAD_HANDLE'),
  observe(_, { object, past }, label) {
    expect(object.grant.pages[0].pins, label).toBe(count(past, 'unpin', 'release') > 0 ? 0 : 1);
  },
  fault: ({ freePages }) => ({ actions: { reportLeak: freePages } }),
};

export const OBJECT_SUBJECTS = [socket, bti, pmt];
