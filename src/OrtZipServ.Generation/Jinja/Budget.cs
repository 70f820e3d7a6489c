using System.Text;

namespace OrtZipServ.Generation.Jinja;

/// <summary>
/// The limits that stop a runaway template. Whatever takes time or memory in proportion to a value's size pays in
/// steps, so the one count bounds both. A rendering stays on its thread, which is where the count is kept.
/// </summary>
internal static class Budget
{
    public const int MaxSteps = 5_000_000;
    public const int MaxDepth = 400;
    public const int MaxCharacters = 16_000_000;

    private const int CharactersInStep = 64;

    [ThreadStatic]
    private static long _steps;

    [ThreadStatic]
    private static int _depth;

    public static void Reset() => (_steps, _depth) = (0, 0);

    public static void Spend(long steps = 1)
    {
        if (steps > MaxSteps || (_steps += steps) > MaxSteps)
        {
            throw new TemplateException($"it takes more than {MaxSteps:N0} steps");
        }
    }

    /// <summary>Pays for a text of this length, before it is made.</summary>
    public static void Reserve(long characters)
    {
        CheckLength(characters);
        Spend(1 + (characters / CharactersInStep));
    }

    /// <summary>Pays for one pass over <paramref name="text"/>.</summary>
    public static string Scan(string text)
    {
        Reserve(text.Length);
        return text;
    }

    /// <summary>Pays for the worst case of a search, which compares many characters at a time.</summary>
    public static void Search(string text, string part) =>
        Spend(1 + (Math.Max(0L, Scan(text).Length - part.Length) * part.Length / (16 * CharactersInStep)));

    public static StringBuilder Write(this StringBuilder output, string text)
    {
        CheckLength((long)output.Length + text.Length);
        return output.Append(Scan(text));
    }

    /// <summary>Pays for one step, and for a level of recursion until the result is disposed.</summary>
    public static Level Descend()
    {
        Spend();
        return ++_depth > MaxDepth ? throw new TemplateException($"it nests more than {MaxDepth} deep") : default;
    }

    private static void CheckLength(long characters)
    {
        if (characters > MaxCharacters)
        {
            throw new TemplateException($"it makes a text of more than {MaxCharacters:N0} characters");
        }
    }

    public readonly struct Level : IDisposable
    {
        public void Dispose() => _depth--;
    }
}
