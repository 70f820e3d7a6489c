using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;

namespace OrtZipServ.Cli.Commands;

/// <summary>Limits on an option's values, with messages that say what is allowed.</summary>
internal static class OptionRules
{
    public static Option<T> Within<T>(this Option<T> option, double least, double most = int.MaxValue)
    {
        option.HelpName = "n";
        option.Validators.Add(result =>
        {
            if (result.Tokens.Any(token => !IsWithin(token.Value, least, most)))
            {
                string range = most == int.MaxValue ? $"{least} or more" : $"from {least} to {most}";
                result.AddError($"{option.Name} takes a number, {range}.");
            }
        });
        return option;
    }

    public static Option<T> Choosing<T>(this Option<T> option, params string[] values)
    {
        option.HelpName = string.Join('|', values);
        option.Validators.Add(result =>
        {
            if (result.Tokens.Any(token => !values.Contains(token.Value, StringComparer.OrdinalIgnoreCase)))
            {
                result.AddError($"{option.Name} takes one of: {string.Join(", ", values)}.");
            }
        });
        return option;
    }

    /// <summary>An option for a comma-separated list. <paramref name="parse"/> gives null for a bad item.</summary>
    public static Option<T[]> List<T>(string name, string description, string allowed, Func<string, object?> parse)
    {
        T[] Parse(ArgumentResult result)
        {
            object?[] items =
                [.. result.Tokens.SelectMany(token => token.Value.Split(',')).Select(item => parse(item.Trim()))];
            if (items.Contains(null))
            {
                result.AddError($"{name} takes a comma-separated list of {allowed}.");
            }

            return [.. items.OfType<T>().Distinct()];
        }

        return new Option<T[]>(name) { Description = description, HelpName = "list", CustomParser = Parse };
    }

    private static bool IsWithin(string text, double least, double most) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
        && value >= least
        && value <= most;
}
