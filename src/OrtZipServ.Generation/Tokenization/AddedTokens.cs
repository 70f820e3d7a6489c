using System.Text.Json;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>The tokens, such as <c>&lt;|im_start|&gt;</c>, that are found in a text before anything else.</summary>
internal sealed class AddedTokens
{
    private readonly Dictionary<int, string> _texts = [];
    private readonly ILookup<char, Token> _byFirstCharacter;

    /// <param name="entries">The <c>added_tokens</c> of a <c>tokenizer.json</c>.</param>
    /// <param name="excluded">Ids that are not to be looked for.</param>
    public AddedTokens(IEnumerable<JsonElement> entries, int[] excluded)
    {
        Token[] tokens =
        [
            .. entries
                .Select(entry => new Token(
                    entry.GetProperty("id").GetInt32(),
                    entry.At("content").AsString() ?? "",
                    entry.At("lstrip").AsBool() ?? false,
                    entry.At("rstrip").AsBool() ?? false))
                .Where(token => token.Text.Length > 0 && !excluded.Contains(token.Id)),
        ];
        _byFirstCharacter = tokens.OrderByDescending(token => token.Text.Length).ToLookup(token => token.Text[0]);
        foreach (Token token in tokens)
        {
            _texts[token.Id] = token.Text;
        }
    }

    public string? Text(int id) => _texts.GetValueOrDefault(id);

    /// <summary>Each stretch of plain text, with the added token that ends it. The longest token wins.</summary>
    public IEnumerable<(string Plain, int? Id)> Split(string text)
    {
        int start = 0;
        for (int at = 0; at < text.Length;)
        {
            Token? token = _byFirstCharacter[text[at]].FirstOrDefault(token => text.AsSpan(at).StartsWith(token.Text));
            if (token is null)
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

    private sealed record Token(int Id, string Text, bool StripsLeft, bool StripsRight);
}
