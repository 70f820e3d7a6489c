using System.Globalization;

namespace OrtZipServ.Cli.Chatting;

/// <summary>The text that is being typed and the earlier lines, and what the editing keys do to them.</summary>
internal sealed class LineBuffer
{
    private readonly List<string> _history = [];
    private string _draft = "";
    private int _recalled;

    public string Text { get; private set; } = "";

    /// <summary>In UTF-16 units. It moves by whole graphemes.</summary>
    public int Cursor { get; private set; }

    private int Before => StringInfo.ParseCombiningCharacters(Text[..Cursor]).LastOrDefault();

    private int After => Cursor + StringInfo.GetNextTextElementLength(Text, Cursor);

    private int WordBefore => Text.AsSpan(0, Cursor).TrimEnd().LastIndexOfAny(' ', '\n') + 1;

    private int WordAfter =>
        Text.AsSpan(Cursor).TrimStart() is var rest && rest.IndexOfAny(' ', '\n') is >= 0 and int at
            ? Text.Length - rest.Length + at
            : Text.Length;

    public void Insert(string text) => Replace(Cursor, Cursor, text);

    /// <summary>Empties the buffer, and gives what it held.</summary>
    public string Take(bool remember)
    {
        string text = Text;
        if (remember && text.Trim() != "" && text != _history.LastOrDefault())
        {
            _history.Add(text);
        }

        _recalled = _history.Count;
        Replace(0, text.Length, "");
        return text;
    }

    /// <summary>The arrows, and readline's best-known keys.</summary>
    public void Press(ConsoleKeyInfo key)
    {
        const ConsoleModifiers Control = ConsoleModifiers.Control, Alt = ConsoleModifiers.Alt;
        Action edit = (key.Key, key.Modifiers) switch
        {
            (ConsoleKey.LeftArrow, Control or Alt) or (ConsoleKey.B, Alt) => () => Cursor = WordBefore,
            (ConsoleKey.RightArrow, Control or Alt) or (ConsoleKey.F, Alt) => () => Cursor = WordAfter,
            (ConsoleKey.LeftArrow, _) or (ConsoleKey.B, Control) => () => Cursor = Before,
            (ConsoleKey.RightArrow, _) or (ConsoleKey.F, Control) => () => Cursor = After,
            (ConsoleKey.Home, _) or (ConsoleKey.A, Control) => () => Cursor = 0,
            (ConsoleKey.End, _) or (ConsoleKey.E, Control) => () => Cursor = Text.Length,
            (ConsoleKey.UpArrow, _) or (ConsoleKey.P, Control) => () => Recall(_recalled - 1),
            (ConsoleKey.DownArrow, _) or (ConsoleKey.N, Control) => () => Recall(_recalled + 1),
            (ConsoleKey.Backspace, Alt) or (ConsoleKey.W, Control) => () => Replace(WordBefore, Cursor, ""),
            (ConsoleKey.Backspace, _) or (ConsoleKey.H, Control) => () => Replace(Before, Cursor, ""),
            (ConsoleKey.Delete, _) or (ConsoleKey.D, Control) => () => Replace(Cursor, After, ""),
            (ConsoleKey.U, Control) => () => Replace(0, Cursor, ""),
            (ConsoleKey.K, Control) => () => Replace(Cursor, Text.Length, ""),
            _ => () => Insert(char.IsControl(key.KeyChar) && key.KeyChar != '\t' ? "" : $"{key.KeyChar}"),
        };
        edit();
    }

    private void Recall(int index)
    {
        if (index >= 0 && index <= _history.Count)
        {
            _draft = _recalled == _history.Count ? Text : _draft;
            _recalled = index;
            Replace(0, Text.Length, index < _history.Count ? _history[index] : _draft);
        }
    }

    private void Replace(int start, int end, string text) =>
        (Text, Cursor) = (Text[..start] + text + Text[end..], start + text.Length);
}
