/**
 * What the package exports is promised to every later release. A change to it shows here, to be read before
 * `npm run interface` accepts it. What the last release had and is gone now fails even then.
 */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { expect, test } from 'vitest';
import { entries } from '../../.config/entries.js';
import { root, scratch } from '../support/command.js';
import { lostTypes, releasedReport } from './released.js';

const reports = new Map();

function reportOn(declarations) {
  if (!reports.has(declarations)) reports.set(declarations, extractReport(declarations));
  return reports.get(declarations);
}

function extractReport(entry) {
  const folder = scratch();
  const compilerOptions = { module: 'nodenext', target: 'es2022', types: ['node'], skipLibCheck: true };
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: join(root, 'package.json'),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
      apiReport: {
        enabled: true,
        reportFileName: 'report',
        reportFolder: folder,
        reportTempFolder: folder,
        includeForgottenExports: true,
      },
    },
  });
  Extractor.invoke(config, {
    localBuild: true,
    messageCallback(message) {
      message.handled = true;
    },
  });
  const [, declarations] = readFileSync(join(folder, 'report.api.md'), 'utf8').split(/```(?:ts)?\n/);
  return declarations.replace(/^ *\/\/.*\n/gm, '').trimStart();
}

test.each(Object.entries(entries))('the types of %s are as reported', async (name, source) => {
  const declarations = join(root, 'dist/types', source.replace(/\.ts$/, '.d.ts'));
  await expect(reportOn(declarations)).toMatchFileSnapshot(`fixtures/${name}.types.txt`);
});

const RELEASED = readdirSync(new URL('fixtures/released', import.meta.url)).filter((file) => file.includes('.types.'));

test.each(RELEASED)('nothing of the released %s is lost', (file) => {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const [name] = file.split('.');
  const { types } = exports[name === 'index' ? '.' : `./${name}`];
  expect(lostTypes(releasedReport(file), reportOn(join(root, types)))).toEqual([]);
});
