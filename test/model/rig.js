/** A real kernel in which nothing runs unless the test says so. */
import { onTestFinished } from 'vitest';
import { Runtime } from '../../runtime/host/runtime.ts';
import { createDefaultChoices } from '../../runtime/kernel/scheduling/choices.ts';

const CONTROLLER = `zx, unix, host = require "zx", require "unix", require "host"
  S, job, note = zx.signals, zx.job.self(), require("rig").note
  while true do
    local results = table.pack(assert(load(host.receive()))())
    host.send(results[1] == nil and results[2] or "OK")
  end`;

const FILES = {
  '/idle.lua': 'require("zx").sleep()',
  '/breakpoint.lua': 'require("zx").breakpoint() require("zx").sleep()',
  '/raise.lua': 'require("zx").thread.raise_exception(1) require("zx").sleep()',
};

/** Long enough that a thread stops only to wait or to yield. */
const TURN = { instructions: 1e6 };

export class Rig {
  /** What programs have passed to `note`. */
  notes = [];
  /** Every kernel object that has had an actor, in order of creation, with the actor's snapshots as `history`. */
  actors = [];
  #status;

  constructor() {
    const choices = { ...createDefaultChoices(1), isManual: true };
    this.runtime = new Runtime({ clock: 'virtual', inspect: (event) => this.#hear(event) }, { choices });
    this.core = this.runtime.core;
    this.script = this.runtime.spawn({
      source: CONTROLLER,
      files: FILES,
      limits: { handles: 40 },
      modules: { rig: { note: (...values) => void this.notes.push(values) } },
    });
    this.script.messages$.subscribe((status) => {
      this.#status = status;
    });
    [this.controller] = this.ready;
    this.step(this.controller);
  }

  get ready() {
    return [...this.core.scheduler.ready.tickets()].map(({ runnable }) => runnable);
  }

  all(type) {
    return [...this.core.objects].filter((object) => object.type === type);
  }

  /** The newest object of a type that has an actor. */
  newest(type) {
    return this.actors.findLast((entry) => entry.type === type);
  }

  /** Runs Lua in the controlling thread, whose globals last. Gives `OK`, or the status of the call that it returns. */
  lua(code) {
    this.#status = undefined;
    this.script.send(code);
    this.step(this.controller);
    // At the limit on handles, a call has a second try after a collection.
    while (!this.#status && this.step(this.controller));
    if (!this.#status)
      throw new Error(`${code}: ${this.controller.process.ending?.message ?? this.controller.whyNotRunning}`);
    return this.#status;
  }

  step(thread) {
    const ticket = [...this.core.scheduler.ready.tickets()].find(({ runnable }) => runnable === thread);
    if (!ticket) return false;
    // A host function runs between two steps.
    for (let count = -1; ticket.queued && count < this.notes.length; this.core.scheduler.run(ticket, TURN)) {
      count = this.notes.length;
    }
    return true;
  }

  signals(object) {
    return object.nameSignals(object.signals);
  }

  #hear({ type, actorRef, event, snapshot }) {
    if (type === '@xstate.actor') {
      const [kind, koid] = actorRef.id.split('-');
      this.actors.push({ type: kind, actor: actorRef, object: this.core?.objects.get(Number(koid)), history: [] });
    } else if (type === '@xstate.snapshot') {
      this.actors.findLast(({ actor }) => actor === actorRef)?.history.push({ event, snapshot });
    }
  }
}

/**
 * Breaks a machine inside the kernel until the test ends. `fault` is given the machine's actions, and gives guards and
 * actions to replace.
 */
export function sabotage(type, fault) {
  const rig = new Rig();
  rig.lua(`unix.socket "stream" zx.iommu.create("stub"):create_bti(1):pin(zx.vmo.create(4096), 0, 4096)
    job:spawn { path = "/raise.lua" }`);
  rig.step(rig.newest('thread').object);
  const { implementations } = rig.newest(type).actor.logic;
  const { guards, actions } = implementations;
  const broken = fault(actions);
  for (const name of Object.keys({ ...broken.guards, ...broken.actions })) {
    if (!(name in guards || name in actions)) throw new Error(`the ${type} machine has no ${name}`);
  }
  Object.assign(implementations, {
    guards: { ...guards, ...broken.guards },
    actions: { ...actions, ...broken.actions },
  });
  onTestFinished(() => Object.assign(implementations, { guards, actions }));
}
