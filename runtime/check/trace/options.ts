/** The options of jobs and processes, without the host's objects in them. */
import { NEVER } from 'rxjs';
import type { Mount } from '../../fs/host-volume.js';
import type { Crossing } from '../../host/calls/crossing.js';
import type { ClassDefinition } from '../../host/calls/objects.js';
import { isPlainObject } from '../../host/calls/values.js';
import {
  fields,
  INSTANCE_CHECKS,
  type InstanceOptions,
  JOB_CHECKS,
  type JobOptions,
  type SpawnOptions,
  string,
} from '../../host/options.js';
import type { Json } from './format.js';
import { absent, type Converter, fromJson, mapValues, toJson } from './values.js';

const pick = (options: object, names: object): Record<string, unknown> =>
  Object.fromEntries(Object.entries(options).filter(([name, value]) => name in names && value !== undefined));

/** The host's own objects are written as Lua gets them. */
const converting = (crossing: Crossing): Converter => ({
  claims: (object) => crossing.objects.isListed(object),
  convert: (object) => crossing.import(object, 'options'),
});

/** The functions in a list are values, and not members of a module. Each must keep the id that it has in the run. */
function withListsImported(members: object, crossing: Crossing): Record<string, unknown> {
  return mapValues(members as Record<string, unknown>, (member) => {
    if (!crossing.exportOptions.functions) return member;
    if (Array.isArray(member)) return crossing.import(member, 'options');
    return isPlainObject(member) ? withListsImported(member, crossing) : member;
  });
}

/** What a mount holds is recorded as it is read. */
export function describeJob({ mounts, modules, limits, classes, ...rest }: JobOptions, crossing: Crossing): Json {
  const described = {
    ...rest,
    limits: limits && pick(limits, limits),
    classes: classes?.map((definition) => ({
      ...pick(definition, definition),
      class: definition.class.name,
      save: undefined,
      restore: undefined,
    })),
    mounts: mounts && mapValues(mounts, ({ writable }) => ({ writable })),
    // A module may be an instance of a class. Only its own properties count.
    modules: modules && mapValues(modules, (module) => withListsImported(module, crossing)),
  };
  return toJson(pick(described, JOB_CHECKS), converting(crossing));
}

/** Input is recorded as it arrives. */
export function describeProcess(options: InstanceOptions, crossing: Crossing): Json {
  const { args, globals } = options;
  const described = {
    ...options,
    args: crossing.exportOptions.functions ? args?.map((value) => crossing.import(value, 'options')) : args,
    globals: globals && withListsImported(globals, crossing),
    stdin: undefined,
    output: undefined,
  };
  return toJson(pick(described, INSTANCE_CHECKS), converting(crossing));
}

const absentMount = ({ writable }: Mount): Mount => ({
  writable: writable === true,
  stat: absent,
  list: absent,
  read: absent,
  write: absent,
  create: absent,
  makeDirectory: absent,
  remove: absent,
  rename: absent,
});

const absentClass = (definition: ClassDefinition): ClassDefinition => ({
  ...definition,
  class: Object.defineProperty(class {}, 'name', { value: String(definition.class) }),
});

/** Throws if they are not options. Whatever the JSON says, they lead to nothing of the host's. */
export function restoreJob(json: Json): JobOptions {
  const recorded = fromJson(json) as SpawnOptions;
  const { mounts, classes } = recorded;
  const options = { ...recorded, mounts: mounts && mapValues(mounts, absentMount), classes: classes?.map(absentClass) };
  // The trace has all that the zone was asked, so this machine need not know it.
  fields({ ...JOB_CHECKS, timeZone: string })(options, 'options');
  return options;
}

export function restoreProcess(json: Json): InstanceOptions {
  const options = { ...(fromJson(json) as InstanceOptions), stdin: NEVER, output: undefined };
  fields(INSTANCE_CHECKS)(options, 'options');
  return options;
}
