using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Microsoft.ML.Tokenizers;

namespace GenerationLoop;

internal static class Tokenizers
{
    private const string DefaultWords = @"'(?:[sdmt]|re|ve|ll)| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+";

    /// <summary>Loads SentencePiece's <c>tokenizer.model</c>, or else a byte-level <c>tokenizer.json</c>.</summary>
    public static Tokenizer Load(string folder)
    {
        if (File.Exists(Path.Combine(folder, "tokenizer.model")))
        {
            using FileStream model = File.OpenRead(Path.Combine(folder, "tokenizer.model"));
            return SentencePieceTokenizer.Create(model);
        }

        JsonNode json = JsonNode.Parse(File.ReadAllText(Path.Combine(folder, "tokenizer.json")))!;
        Dictionary<string, int> special = json["added_tokens"]!.AsArray()
            .ToDictionary(token => (string)token!["content"]!, token => (int)token!["id"]!);
        IEnumerable<KeyValuePair<string, int>> vocabulary =
            json["model"]!["vocab"]!.AsObject().Select(entry => KeyValuePair.Create(entry.Key, (int)entry.Value!));
        string words = (string?)Find(json["pre_tokenizer"], "Regex") ?? DefaultWords;
        return BpeTokenizer.Create(new BpeOptions(vocabulary.Union(special))
        {
            ByteLevel = true,
            Merges = json["model"]!["merges"]!.AsArray().Select(m => m is JsonArray ? $"{m[0]} {m[1]}" : (string)m!),
            SpecialTokens = special,
            PreTokenizer = new RegexPreTokenizer(new Regex(words), special),
            BeginningOfSentenceToken = (string?)Find(json["post_processor"], "SpecialToken")?["id"],
        });
    }

    /// <summary>The first member called <paramref name="name"/>, at any depth.</summary>
    private static JsonNode? Find(JsonNode? node, string name) => node switch
    {
        JsonObject members => members[name]
            ?? members.Select(member => Find(member.Value, name)).FirstOrDefault(found => found is not null),
        JsonArray items => items.Select(item => Find(item, name)).FirstOrDefault(found => found is not null),
        _ => null,
    };
}
