/** As much of the module that VS Code gives an extension as ours uses. */
declare module 'vscode' {
  export interface ExtensionContext {
    readonly subscriptions: object[];
  }

  export interface DebugSession {
    readonly workspaceFolder: { readonly uri: { readonly fsPath: string } } | undefined;
    readonly configuration: { readonly cwd?: string; readonly program?: string };
  }

  export class DebugAdapterExecutable {
    constructor(command: string, args: string[], options: { cwd: string });
  }

  export const debug: {
    registerDebugAdapterDescriptorFactory(
      type: string,
      factory: { createDebugAdapterDescriptor(session: DebugSession): DebugAdapterExecutable },
    ): object;
  };
  export const commands: { registerCommand(name: string, run: () => unknown): object };
  export const window: {
    showInputBox(options: { prompt: string; ignoreFocusOut: boolean }): PromiseLike<string | undefined>;
  };
}
