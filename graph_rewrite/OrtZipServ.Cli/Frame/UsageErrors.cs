using System.CommandLine;
using System.CommandLine.Parsing;

namespace OrtZipServ.Cli.Frame;

/// <summary>Says what is wrong with a command line, where the parser would blame a symptom or name a type.</summary>
internal static class UsageErrors
{
    public static string Describe(ParseResult arguments)
    {
        // The parser takes an unknown option for an argument if it can, and then trips over the option's value.
        IEnumerable<string> loose = arguments.CommandResult.Children.OfType<ArgumentResult>()
            .SelectMany(argument => argument.Tokens.Select(token => token.Value))
            .Concat(arguments.UnmatchedTokens);
        if (arguments.Tokens.All(token => token.Type != TokenType.DoubleDash)
            && loose.FirstOrDefault(word => word is ['-', '-' or >= 'A', ..]) is { } unknown)
        {
            return DescribeUnknown(unknown.Split('=')[0], arguments.CommandResult.Command);
        }

        ParseError error = arguments.Errors[^1];
        return error.SymbolResult is OptionResult { Tokens: [.., Token value], Option: var option }
            && error.Message.Contains("'System.", StringComparison.Ordinal)
            ? $"{option.Name} takes {Kind(option.ValueType)}, not '{value.Value}'."
            : error.Message;
    }

    private static string DescribeUnknown(string word, Command command)
    {
        string typed = word.TrimStart('-').ToLowerInvariant();
        string[] names = [.. command.Options.Where(option => !option.Hidden).Select(option => option.Name)];
        string[] near = [.. names.Where(name => typed != "" && name[2..].StartsWith(typed, StringComparison.Ordinal))];
        if (near.Length == 0)
        {
            int most = Math.Min((typed.Length + 2) / 3, names.Min(name => Distance(typed, name[2..])));
            near = [.. names.Where(name => Distance(typed, name[2..]) <= most)];
        }

        string advice = near.Length > 0 ? $" Did you mean '{string.Join("' or '", near)}'?" : "";
        return $"There is no option '{word}'.{advice}";
    }

    private static string Kind(Type type) => Type.GetTypeCode(Nullable.GetUnderlyingType(type) ?? type) switch
    {
        TypeCode.Int32 => $"a whole number up to {int.MaxValue}",
        TypeCode.Int64 => $"a whole number up to {long.MaxValue}",
        TypeCode.Double or TypeCode.Single => "a number",
        TypeCode.Boolean => "no value",
        _ => "another kind of value",
    };

    /// <summary>The fewest insertions, deletions and replacements that turn one word into the other.</summary>
    private static int Distance(string first, string second)
    {
        int[] row = [.. Enumerable.Range(0, second.Length + 1)];
        foreach (char letter in first)
        {
            int diagonal = row[0]++;
            for (int at = 1; at < row.Length; at++)
            {
                int replaced = diagonal + (letter == second[at - 1] ? 0 : 1);
                (diagonal, row[at]) = (row[at], Math.Min(replaced, Math.Min(row[at], row[at - 1]) + 1));
            }
        }

        return row[^1];
    }
}
