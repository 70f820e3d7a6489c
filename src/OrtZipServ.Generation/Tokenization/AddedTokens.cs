using System.Text.Json;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>A token, and whether it swallows the white space beside it or must stand apart from any word.</summary>
internal sealed record AddedToken(
    int Id, string Text, bool StripsLeft = false, bool StripsRight = false, bool IsWholeWord = false)
{
    public static AddedToken Read(int id, JsonElement entry) => new(
        id,
        entry.At("content").AsString() ?? "",
        entry.At("lstrip").AsBool() ?? false,
        entry.At("rstrip").AsBool() ?? false,
        entry.At("single_word").AsBool() ?? false);
}

/// <summary>The tokens, such as <c>&lt;|im_start|&gt;</c>, that are found in a text before anything else.</summary>
internal sealed class AddedTokens
{
    private readonly Dictionary<int, string> _texts = [];
    private readonly Dictionary<string, AddedToken> _byText = [];
    private readonly ILookup<char, AddedToken> _byFirstCharacter;

    /// <param name="tokens">Of two with one text the later counts. One with a negative id is left out.</param>
    public AddedTokens(IEnumerable<AddedToken> tokens)
    {
        foreach (AddedToken token in tokens.Where(token => token.Text.Length > 0 && token.Id >= 0))
        {
            (_texts[token.Id], _byText[token.Text]) = (token.Text, token);
        }

        _byFirstCharacter =
            _byText.Values.OrderByDescending(token => token.Text.Length).ToLookup(token => token.Text[0]);
    }

    public string? Text(int id) => _texts.GetValueOrDefault(id);

    public int? Id(string text) => _byText.GetValueOrDefault(text)?.Id;

    /// <summary>Each stretch of plain text, with the added token that ends it. The longest token wins.</summary>
    public IEnumerable<(string Plain, int? Id)> Split(string text)
    {
        bool InWord(int at) => at >= 0 && at < text.Length && (char.IsLetterOrDigit(text[at]) || text[at] == '_');

        int start = 0;
        for (int at = 0; at < text.Length;)
        {
            AddedToken? token =
                _byFirstCharacter[text[at]].FirstOrDefault(token => text.AsSpan(at).StartsWith(token.Text));
            if (token is null || (token.IsWholeWord && (InWord(at - 1) || InWord(at + token.Text.Length))))
            {
                at++;
                continue;
            }

            yield return (token.StripsLeft ? text[start..at].TrimEnd() : text[start..at], token.Id);
            at += token.Text.Length;
            start = at = token.StripsRight ? text.Length - text.AsSpan(at).TrimStart().Length : at;
        }

        yield return (text[start..], null);
    }
}
