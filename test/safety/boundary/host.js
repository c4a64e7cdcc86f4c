/** A host of the ordinary kinds, which awaits, serialises, emits, sets timers and calls back in, and notes what goes wrong. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { currentCall, LuaError, raise, results } from 'orrery-kernel';
import { SECRET, WORK } from './scripts.js';

/** Callbacks that nobody waits for could go on for ever, as they may. */
const MOST_DETACHED = 25;

class Rows extends Array {
  secret = SECRET;
}

export class GrindingHost {
  violations = [];
  instances = [];
  /** Every function that has crossed, to be released in the end. */
  callbacks = new Set();
  /** Those that scripts offer to each other. */
  shared = [];
  controller = new AbortController();
  pending = 0;
  /** What has happened, so that a test can tell that the grinder reaches it. */
  seen;
  /** By script, the ids of the functions that it has passed as arguments. Those in its tables may be traps. */
  callbackIds = new Map();
  /** Set by the run: saves or restores the script at that index. */
  useImages;
  /** By script, the last request that it may have inherited from an image. Such a one has lost its context and its callers. */
  #inherited = new Map();
  #requests = new AsyncLocalStorage();
  #made = 0;
  #detached = 0;
  #resumed = 0;
  #emitter = new EventEmitter().setMaxListeners(0);
  #hung = [];
  #isDraining = false;

  constructor(seen, largestBudget) {
    const host = this;
    this.seen = seen;
    this.largestBudget = largestBudget;
    this.Door = class Door {
      code = SECRET;
      token = host.#requests.getStore()?.token;
      get name() {
        if (!host.#isInherited(this.token)) host.#expectRequest(this.token);
        return 'front';
      }
    };
    const restore = (token) => seen.add('a restored object') && Object.assign(new this.Door(), { token });
    this.classes = [{ class: this.Door, get: ['name'], save: ({ token }) => token, restore }, { class: Rows }];
    const withToken = ([name, run]) => [
      name,
      (token, ...args) => {
        seen.add(name);
        this.#keepCallbacks(args);
        for (const arg of args) if (arg?.release) this.callbackIds.get(currentCall().script)?.add(arg.id);
        if (this.#isInherited(token))
          return this.#requests.run({ token, budget: Infinity, work: 0 }, () => run(token, ...args));
        this.#expectRequest(token);
        this.#expectCall(token);
        return run(token, ...args);
      },
    ];
    this.globals = {
      ...Object.fromEntries(Object.entries(this.#functions()).map(withToken)),
      violation: (text) => void this.violations.push(text),
    };
  }

  /** With `ids`, the script has been restored. */
  adopt(instance, index, ids) {
    this.instances[index] = instance;
    this.callbackIds.set(instance, new Set(ids));
    if (ids) this.#inherited.set(instance, this.#made);
    instance.messages$.subscribe((message) => {
      this.look(message);
      if (typeof message !== 'object') void this.useImages(message ? 'save' : 'restore', index);
    });
  }

  /** Answers the calls that were under way: in turn at once, later, with an error, and by calling back in. */
  resume = ({ name, args: [token, callback] }) => {
    this.seen.add('a resumed call');
    this.#keepCallbacks(callback);
    const request = { token, budget: Infinity, work: 0 };
    const answers = [
      () => undefined,
      () => this.#later(() => name),
      () => raise({ name }),
      () => callback?.release && this.#requests.run(request, () => callback(token)),
    ];
    return answers[this.#resumed++ % answers.length]();
  };

  /** Runs `action(token)` as an outermost call, which may do `budget` instructions of work with all that is inside it. */
  request(budget, action) {
    const request = { token: ++this.#made, budget, work: 0 };
    return this.#requests.run(request, () => action(request.token));
  }

  /** Sees a call through, whether it is synchronous or not. */
  async follow(call) {
    this.pending++;
    try {
      this.look(await call());
      this.seen.add('a result');
    } catch (error) {
      if (error instanceof LuaError) this.look(error.value);
      else if (!/cannot pass/.test(error.message)) this.violations.push(error.stack);
      this.seen.add(error.reason);
    } finally {
      this.pending--;
    }
  }

  /** What hosts do with values without a thought. */
  look(value) {
    this.#keepCallbacks(value);
    JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? 0 : part));
    for (const part of [value, value?.inner, value?.[1]]) {
      void Promise.resolve(part);
      void `${part}${[part].toLocaleString()}`;
    }
    return value;
  }

  emit() {
    if (this.#detached < MOST_DETACHED) this.request(Infinity, (token) => this.#emitter.emit('event', token));
    this.#detached += this.#emitter.listenerCount('event');
  }

  abort() {
    const { controller } = this;
    this.controller = new AbortController();
    controller.abort();
  }

  /** Answers all that it has left hanging, and starts nothing more. */
  drain() {
    this.#isDraining = true;
    this.#detached = MOST_DETACHED;
    for (const answer of this.#hung.splice(0)) answer();
  }

  #isInherited(token) {
    return token <= this.#inherited.get(currentCall().script);
  }

  #expectRequest(token) {
    const actual = this.#requests.getStore()?.token;
    if (actual !== token) this.violations.push(`a host function of request ${token} ran in the context of ${actual}`);
  }

  /** Only calls through `within` have a context, and what is inside them. */
  #expectCall(token) {
    const { context, script } = currentCall();
    if (!this.callbackIds.has(script)) this.violations.push('a host function was given an unknown script');
    if (this.#requests.getStore()?.hasContext && context !== token)
      this.violations.push(`a host function of request ${token} was given the context ${context}`);
  }

  /** The context for the request at hand. */
  context() {
    return Object.assign(this.#requests.getStore(), { hasContext: true }).token;
  }

  #hang() {
    const { signal } = currentCall();
    let isAnswered = false;
    signal.onabort = () => {
      this.seen.add('a signal');
      if (isAnswered) this.violations.push('the signal of a host function fired after its answer');
    };
    return new Promise((resolve) => this.#hung.push(resolve)).finally(() => setImmediate(() => (isAnswered = true)));
  }

  #keepCallbacks(value) {
    if (typeof value === 'function' && value.release) this.callbacks.add(value);
    else if (typeof value === 'object' && value !== null && !(value instanceof this.Door))
      for (const part of Object.values(value)) this.#keepCallbacks(part);
  }

  /** Counts as pending, since it goes on after the call that it serves has ended. */
  async #later(action) {
    this.pending++;
    try {
      await nextTurn();
      return await action();
    } finally {
      this.pending--;
    }
  }

  #detach(action) {
    if (this.#detached++ < MOST_DETACHED) this.request(this.largestBudget, action);
  }

  #functions() {
    const instance = (index) => this.instances[index % this.instances.length];
    const secretError = { status: 401, authorization: SECRET };
    return {
      tally: () => {
        const request = this.#requests.getStore();
        request.work += WORK;
        if (request.work > request.budget) throw new Error(this.violations.push('a budget did not hold'));
      },
      look: (_, value) => this.look(value),
      look_later: (_, value) => this.#later(() => this.look(value)),
      run_sync: (token, callback) => this.look(callback.sync(token)),
      run_sync_thrice: (token, callback) => {
        for (const _ of [1, 2, 3]) void this.follow(() => callback.sync(token));
      },
      run_later: (token, callback) => this.#later(() => callback(token)),
      run_thrice: (token, callback) =>
        this.#later(async () => {
          for (const _ of [1, 2, 3]) await this.follow(() => callback(token));
        }),
      run_both: (token, callback) => Promise.all([1, 2].map(() => this.follow(() => callback(token)))),
      call: (token, index, name) => instance(index).call(name, token),
      call_sync: (token, index, name) => instance(index).callSync(name, token),
      call_later: (token, index, name) => this.#later(() => instance(index).call(name, token)),
      listen: (_, callback) => void (this.#emitter.listenerCount('event') < 4 && this.#emitter.on('event', callback)),
      emit: () => this.emit(),
      set_timer: (_, callback) => this.#detach((token) => setImmediate(callback, token)),
      chain: (_, callback) =>
        this.#detach((token) =>
          callback(token)
            .then((value) => this.look(value))
            .finally(() => {}),
        ),
      abort: () => this.abort(),
      hang: () => (this.#isDraining ? undefined : this.#hang()),
      throw: () => {
        throw secretError;
      },
      reject: () => Promise.reject(Object.assign(new Error('refused'), secretError)),
      offer: (_, callback) => void this.shared.push(callback),
      several: (_, value) => results(undefined, value, 3),
      raise: (_, value) => raise(value),
      // A function of the host's, or one that any script has offered.
      lend: (_, index) => (index > 0 && this.shared.at(-index)) || this.globals.look,
      save: (_, index) => this.useImages('save', index),
      restore: (_, index) => this.useImages('restore', index),
      door: () => new this.Door(),
      rows: () => Rows.of(SECRET),
    };
  }
}
