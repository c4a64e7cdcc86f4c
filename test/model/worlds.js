/** Small worlds in which things happen at once, and the laws that hold in all their states. */
import { RIGHTS } from '../../runtime/kernel/rights.ts';

/** The names of those that do not hold. */
const failing = (laws) => Object.keys(laws).filter((name) => !laws[name]);

const notesOf = (rig, player) => rig.notes.filter(([name]) => name === player).map(([, ...rest]) => rest);

const THREAD_SIGNALS = ['RUNNING', 'SUSPENDED', 'TERMINATED'];

const tasks = {
  name: 'kill, suspend, exception',
  setup: `local gate = zx.event.create()
    local victim = play("victim", zx.breakpoint, function() gate:wait(S.USER_0) end)
    local modest = victim:duplicate(victim:info().rights & ~zx.rights.DESTROY)
    local own, wider = modest:exception_channel(), zx.process.self():exception_channel()
    local token, first, second
    play("killer", function() victim:kill() end)
    play("suspender", function() token = victim:suspend() gate:signal(0, S.USER_0) end, function() return token and token:close() end)
    play("first", function() first = own:receive_exception() local thread = first:thread() return thread and thread:info().rights end,
      function() first:close() end)
    play("second", function() second = wider:receive_exception() second:set_state "HANDLED" second:close() end)`,
  invariants(rig) {
    const victim = rig.all('thread')[1];
    let lastWords;
    return (isOver) => {
      const signals = rig.signals(victim).filter((name) => THREAD_SIGNALS.includes(name));
      const isGone = victim.isDying || victim.isTerminated;
      if (isGone) lastWords ??= notesOf(rig, 'victim').length;
      const isHeldBack = rig.all('suspend_token').length > 0 || victim.exceptions.current !== undefined;
      const rights = notesOf(rig, 'first')[0]?.[1] ?? 0;
      return failing({
        'a thread has exactly one of its three signals': signals.length === 1,
        'nothing runs after termination':
          !isGone ||
          (notesOf(rig, 'victim').length === lastWords && !(victim.isTerminated && rig.ready.includes(victim))),
        'nothing runs while it is suspended or in an exception': isGone || !isHeldBack || !rig.ready.includes(victim),
        'no wake-up is lost':
          (isGone || isHeldBack || victim.wait !== undefined || rig.ready.includes(victim)) &&
          (!isOver || victim.isTerminated),
        'one handler holds an exception': rig.all('exception').every(({ handles }) => handles.size <= 1),
        'no right is gained': (rights & RIGHTS.DESTROY) === 0,
      });
    };
  },
};

/** The writer's second message does not fit until the reader has made room. */
const sockets = (type, closed) => ({
  name: `close the ${closed}, shutdown, write: ${type}`,
  setup: `local writer, reader = unix.pair "${type}"
    writer:setsockopt("SO_SNDBUF", 1)
    local function send(letter) return function() return letter, (writer:send(letter:rep(3000))) end end
    local function receive() return (reader:recv(4000)) end
    play("writer", send "a", send "b")
    play("reader", receive, receive, receive, receive)
    play("shutter", function() writer:shutdown "w" end)
    play("closer", function() ${closed}:close() end)`,
  invariants(rig) {
    const [writer, reader] = rig.all('socket');
    const players = rig.all('thread').slice(1);
    return (isOver) => {
      const sends = notesOf(rig, 'writer');
      const sent = sends.map(([, letter, count = 0]) => letter.repeat(count)).join('');
      const received = notesOf(rig, 'reader')
        .map(([, bytes = '']) => bytes)
        .join('');
      const isWriting = sends.length < 2;
      const waitsOnSocket = (thread) => thread.wait?.kind === 'SOCKET';
      const isShut = notesOf(rig, 'shutter').length > 0;
      return failing({
        'no byte is lost':
          closed === 'reader' ||
          isWriting ||
          (received.length + reader.queue.bytes >= sent.length && (!isOver || received.startsWith(sent))),
        'the end of the data follows a shutdown':
          !isShut || reader.state === 'closed' || writer.state === 'closed' || reader.isReadShut,
        'no wake-up is lost': !isOver || !players.some(waitsOnSocket),
      });
    };
  },
});

/** The driver holds the only handles to its VMOs, so pages that are not pinned go when it does. */
const devices = (kind) => ({
  name: `pin, leak, fault, release, dying driver: ${kind}`,
  setup: `local iommu = zx.iommu.create "${kind}"
    local bti = iommu:create_bti(1)
    local registers = zx.vmo.create(4096)
    local driver = job:spawn { handles = { bti:duplicate(), registers:duplicate() }, source = [[
      local zx, note = require "zx", require("rig").note
      local bti, registers = table.unpack(zx.process.handles())
      local pmt, addresses = bti:pin(zx.vmo.create(4096), 0, 4096)
      if pmt then registers:write(0, string.pack("i4", addresses[1])) end
      note("driver", 1, pmt ~= nil) zx.thread.yield()
      note("driver", 2, bti:pin(zx.vmo.create(4096), 0, 4096) ~= nil) zx.thread.yield()
      note("driver", 3, pmt and pmt:unpin())]] }
    local function transfer() return (iommu:dma_write(1, string.unpack("i4", (registers:read(0, 4))), "x")) end
    play("device", transfer, transfer)
    play("killer", function() driver:kill() end)
    play("supervisor", function() bti:release_quarantine() end)`,
  invariants(rig) {
    const [bti] = rig.all('bti');
    let page;
    let isGivenUp = false;
    let transfers = 0;
    let releases = 0;
    return () => {
      const pmts = rig.all('pmt');
      if (!page && pmts.length > 0) {
        page = { isFreed: false };
        pmts[0].grant.pages[0].watch({ forget: () => Object.assign(page, { isFreed: true }) });
      }
      // Whoever unpins, or releases the quarantine after a leak, has said that the device is done.
      const hasLeaked = page !== undefined && pmts.every(({ handles }) => handles.size === 0);
      const released = notesOf(rig, 'supervisor').length;
      isGivenUp ||= notesOf(rig, 'driver').length === 3 || (hasLeaked && released > releases);
      releases = released;
      const device = notesOf(rig, 'device');
      const hasWritten = device.length > transfers && device.at(-1)[1] === true;
      transfers = device.length;
      const mayWriteAstray = kind !== 'translating' && isGivenUp;
      const { pmo_count, quarantine_count, in_fault_state } = bti.info();
      return failing({
        'no device reaches freed memory': !(hasWritten && page?.isFreed) || mayWriteAstray,
        'every pin is counted': pmo_count === pmts.length,
        'a quarantine is a fault': quarantine_count === 0 || in_fault_state,
      });
    };
  },
});

export const WORLDS = {
  tasks,
  closedWriter: sockets('stream', 'writer'),
  closedReader: sockets('stream', 'reader'),
  closedPacketWriter: sockets('seqpacket', 'writer'),
  stub: devices('stub'),
  passthrough: devices('passthrough'),
  translating: devices('translating'),
};
