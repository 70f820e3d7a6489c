using System.Text;
using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja.Library;

/// <summary>Python's <c>json.dumps</c>, whose spaces and escapes differ from System.Text.Json's.</summary>
internal sealed class JsonWriter
{
    private readonly StringBuilder _text = new();
    private readonly bool _asciiOnly;
    private readonly bool _sortsKeys;
    private readonly string? _indent;
    private readonly string _comma;
    private readonly string _colon;

    private JsonWriter(Arguments call)
    {
        _asciiOnly = call.Flag("ensure_ascii");
        _sortsKeys = call.Flag("sort_keys");
        _indent = call.Get("indent") switch
        {
            null => null,
            string text => text,
            var width => Python.Text(Operators.Apply("*", " ", width)),
        };
        (_comma, _colon) = call.Get("separators") switch
        {
            null => (_indent is null ? ", " : ",", ": "),
            Sequence { Items: [string comma, string colon] } => (comma, colon),
            var other => throw Python.Mismatch("two separators", other),
        };
    }

    public static string Write(object? value, Arguments call)
    {
        var writer = new JsonWriter(call);
        writer.WriteValue(value, 0);
        return writer._text.ToString();
    }

    private void WriteValue(object? value, int depth)
    {
        using Budget.Level level = Budget.Descend();
        switch (value)
        {
            case string or Markup:
                WriteString(Python.Text(value));
                break;
            case Sequence { Kind: SequenceKind.List or SequenceKind.Tuple } list:
                WriteItems("[", "]", list.Items, depth, item => WriteValue(item, depth + 1));
                break;
            case Dict dict:
                var entries = _sortsKeys ? ListFilters.Sorted(dict.Entries, entry => entry.Key) : [.. dict.Entries];
                WriteItems("{", "}", entries, depth, entry =>
                {
                    WriteString(Printer.Str(entry.Key));
                    _text.Write(_colon);
                    WriteValue(entry.Value, depth + 1);
                });
                break;
            default:
                _text.Write(value switch
                {
                    null => "null",
                    bool flag => flag ? "true" : "false",
                    double.NaN => "NaN",
                    long or double => Printer.Repr(value).Replace("inf", "Infinity", StringComparison.Ordinal),
                    _ => throw Python.Mismatch("something that JSON can hold", value),
                });
                break;
        }
    }

    private void WriteItems<T>(string open, string close, IReadOnlyList<T> items, int depth, Action<T> write)
    {
        _text.Write(open);
        foreach ((int index, T item) in items.Index())
        {
            _text.Write(index == 0 ? "" : _comma);
            StartLine(depth + 1);
            write(item);
        }

        if (items.Count > 0)
        {
            StartLine(depth);
        }

        _text.Write(close);
    }

    private void StartLine(int depth)
    {
        if (_indent is not null)
        {
            _text.Write("\n").Write(Python.Text(Operators.Apply("*", _indent, (long)depth)));
        }
    }

    private void WriteString(string text)
    {
        const string Special = "\"\\\b\f\n\r\t", Letters = "\"\\bfnrt";
        _text.Write("\"");
        foreach (char c in text)
        {
            _ = Special.IndexOf(c, StringComparison.Ordinal) is >= 0 and int index ? _text.Write($"\\{Letters[index]}")
                : c < ' ' || (_asciiOnly && c > '~') ? _text.Write($"\\u{(int)c:x4}")
                : _text.Append(c);
        }

        _text.Write("\"");
    }
}
