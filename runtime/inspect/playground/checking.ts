/** The playground's Check button. */
import { type CheckResult, check } from '../../check/search/check.js';
import { describePass } from '../../check/search/report/coverage.js';
import type { SpawnOptions } from '../../host/options.js';
import { plural } from '../format.js';

const SECONDS = 20;

/** Gives undefined if it was called off. `onProgress` tells whether to go on. */
export async function checkInPage(
  options: SpawnOptions,
  onProgress: (text: string) => boolean,
): Promise<CheckResult | undefined> {
  const calledOff = new Error('called off');
  try {
    return await check({
      ...options,
      stdin: undefined,
      timeout: SECONDS,
      onProgress({ runs }) {
        if (!onProgress(`checking, ${plural(runs, 'run')}`)) throw calledOff;
      },
    });
  } catch (error) {
    if (error !== calledOff) throw error;
    return undefined;
  }
}

/** For the terminal. */
export function describeResult(result: CheckResult): string {
  const { runs, failure } = result;
  return failure
    ? `\x1b[31mcheck failed after ${plural(runs, 'run')}:\x1b[m ${failure.message}\n`
    : describePass(result);
}
