/**
 * What the package exports is promised to every later release. A change to it shows here, to be read before
 * `npm run interface` accepts it: lines may be added, and none may go.
 */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { expect, test } from 'vitest';
import { entries } from '../../.config/entries.js';
import { root, scratch } from '../support/command.js';

function reportOn(source) {
  const folder = scratch();
  const entry = join(root, 'dist/types', source.replace(/\.ts$/, '.d.ts'));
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
  await expect(reportOn(source)).toMatchFileSnapshot(`fixtures/${name}.types.txt`);
});
