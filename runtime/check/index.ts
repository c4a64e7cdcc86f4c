export { type RecordingKernel, type RecordOptions, record } from './record/record.js';
export { type ReplayOptions, replay } from './replay/replay.js';
export { type CheckResult, check } from './search/check.js';
export type { CheckOptions, CheckProgress } from './search/options.js';
export type { Failure } from './search/report/explain.js';
export type { FailureNote, FailureStep } from './search/report/telling.js';
export { type RecordedRun, type RecordedScript, TraceError } from './trace/error.js';
