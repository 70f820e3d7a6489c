using System.Globalization;
using System.Text;
using OrtZipServ.Cli.Frame;
using Spectre.Console;

namespace OrtZipServ.Cli.Chatting;

/// <summary>
/// A prompt with line editing, which Console.ReadLine lacks outside Windows. It draws on stderr, so that stdout can
/// be redirected, and moves the cursor only relatively, so that it never has to wait for the terminal to answer.
/// </summary>
internal sealed class LineEditor : IDisposable
{
    private const string Prompt = "> ";
    private const string MarkPastes = "\e[?2004h", StopMarkingPastes = "\e[?2004l";
    private const string PasteStart = "[200~", PasteEnd = "[201~";

    private readonly LineBuffer _line = new();
    private readonly TextWriter _screen;
    private readonly bool _draws;
    private int _cursorRow;

    private LineEditor(TextWriter screen, bool draws) => (_screen, _draws) = (screen, draws);

    public static LineEditor Open()
    {
        bool onError = !Console.IsErrorRedirected;
        bool draws = (onError || !Console.IsOutputRedirected) && (OperatingSystem.IsWindows()
            ? (onError ? Terminal.Error : Terminal.Out).Profile.Capabilities.Ansi
            : Environment.GetEnvironmentVariable("TERM") != "dumb");
        return new LineEditor(onError || !draws ? Console.Error : Console.Out, draws);
    }

    /// <summary>The next line, or null at Ctrl-D.</summary>
    public string? Read()
    {
        if (!_draws)
        {
            _screen.Write(Prompt);
            return Console.ReadLine();
        }

        Console.TreatControlCAsInput = true;
        _screen.Write(MarkPastes);
        try
        {
            return Edit();
        }
        finally
        {
            Dispose();
        }
    }

    /// <summary>Puts the terminal back as it was.</summary>
    public void Dispose()
    {
        if (_draws)
        {
            _screen.Write(StopMarkingPastes);
            Console.TreatControlCAsInput = false;
        }
    }

    /// <summary>The rest of a control sequence that .NET does not know, and so hands over key by key.</summary>
    private static string ReadSequence()
    {
        string sequence = "";
        while (Console.KeyAvailable && (sequence is "" || sequence is ['[', ..] and not [_, .., >= '@']))
        {
            sequence += Console.ReadKey(intercept: true).KeyChar;
        }

        return sequence;
    }

    /// <summary>A paste's line ends belong to the turn, and do not send it.</summary>
    private static string ReadPaste()
    {
        var text = new StringBuilder();
        for (char c; (c = Console.ReadKey(intercept: true).KeyChar) != '\x03';)
        {
            if (c == '\e' && ReadSequence() == PasteEnd)
            {
                break;
            }

            text.Append(char.IsControl(c) && c is not ('\r' or '\n' or '\t') ? "" : c);
        }

        return text.Replace("\r\n", "\n").Replace('\r', '\n').ToString();
    }

    private string? Edit()
    {
        Draw(_line.Cursor);
        while (true)
        {
            ConsoleKeyInfo key = Console.ReadKey(intercept: true);
            switch (key.KeyChar)
            {
                case '\r' or '\n' when key.Modifiers.HasFlag(ConsoleModifiers.Alt):
                    _line.Insert("\n");
                    break;
                case '\r' or '\n':
                    return Finish(remember: true);
                case '\x03':
                    // Alone, Ctrl-C asks for the list of commands, which says how to leave.
                    return Finish(remember: false) == "" ? "/help" : "";
                case '\x04' when _line.Text == "":
                    Finish(remember: false);
                    return null;
                case '\e':
                    _line.Insert(ReadSequence() switch { PasteStart => ReadPaste(), "\r" or "\n" => "\n", _ => "" });
                    break;
                default:
                    _line.Press(key);
                    break;
            }

            if (!Console.KeyAvailable)
            {
                Draw(_line.Cursor);
            }
        }
    }

    private string Finish(bool remember)
    {
        Draw(_line.Text.Length);
        _screen.Write("\r\n");
        _cursorRow = 0;
        return _line.Take(remember);
    }

    /// <summary>Breaks the rows itself, short of the last column, where terminals differ.</summary>
    private void Draw(int cursor)
    {
        static string Move(int cells, char direction) => cells > 0 ? $"\e[{cells}{direction}" : "";

        int width = Console.WindowWidth > Prompt.Length + 2 ? Console.WindowWidth : 80;
        var picture = new StringBuilder($"{Move(_cursorRow, 'A')}\r\e[J{Prompt}");
        (int Row, int Column) end = (0, Prompt.Length), place = end;
        for (TextElementEnumerator letters = StringInfo.GetTextElementEnumerator(_line.Text); letters.MoveNext();)
        {
            string letter = letters.GetTextElement().Replace('\t', ' ');
            int cells = letter == "\n" ? 0 : Math.Clamp(letter.GetCellWidth(), 0, 2);
            if (letter == "\n" || end.Column + cells >= width)
            {
                picture.Append("\r\n");
                end = (end.Row + 1, 0);
            }

            picture.Append(letter == "\n" ? "" : letter);
            end.Column += cells;
            place = letters.ElementIndex < cursor ? end : place;
        }

        picture.Append(place == end ? "" : $"{Move(end.Row - place.Row, 'A')}\r{Move(place.Column, 'C')}");
        _screen.Write(picture.ToString());
        _cursorRow = place.Row;
    }
}
