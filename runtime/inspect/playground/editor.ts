import { HighlightStyle, StreamLanguage, syntaxHighlighting } from '@codemirror/language';
import { lua } from '@codemirror/legacy-modes/mode/lua';
import { tags } from '@lezer/highlight';
import { basicSetup, EditorView } from 'codemirror';

const colours = HighlightStyle.define([
  { tag: tags.keyword, color: 'var(--violet)' },
  { tag: tags.string, color: 'var(--green)' },
  { tag: tags.number, color: 'var(--amber)' },
  { tag: tags.comment, color: 'var(--muted)', fontStyle: 'italic' },
  { tag: tags.standard(tags.variableName), color: 'var(--accent)' },
]);

const tint = (name: string, percent: number): string => `color-mix(in srgb, var(--${name}) ${percent}%, transparent)`;

const theme = EditorView.theme({
  '&': { height: '100%', fontSize: '12px' },
  '&.cm-focused': { outline: 'none' },
  '.cm-scroller': { fontFamily: 'var(--mono)', lineHeight: '1.5' },
  '.cm-content': { outline: 'none' },
  '.cm-cursor': { borderColor: 'var(--text)' },
  '.cm-gutters': { background: 'var(--panel)', color: 'var(--muted)', border: 'none', paddingLeft: '4px' },
  '.cm-activeLine, .cm-activeLineGutter': { background: 'none' },
  '&.cm-focused .cm-activeLine': { background: tint('accent', 8) },
  '.cm-selectionBackground': { background: `${tint('accent', 25)} !important` },
  '.cm-selectionMatch': { background: tint('amber', 20) },
  '.cm-panels, .cm-tooltip': { background: 'var(--raised)', color: 'var(--text)', borderColor: 'var(--line)' },
  '.cm-button, .cm-textfield': { background: 'var(--panel)' },
});

/** An editor of one Lua file, with its own history of changes. */
export function createEditor(text: string, onChange: (text: string) => void): EditorView {
  return new EditorView({
    doc: text,
    extensions: [
      basicSetup,
      theme,
      StreamLanguage.define(lua),
      syntaxHighlighting(colours),
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ 'aria-label': 'Lua source' }),
      EditorView.updateListener.of(({ docChanged, state }) => docChanged && onChange(state.doc.toString())),
    ],
  });
}
