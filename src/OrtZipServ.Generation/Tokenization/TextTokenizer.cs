using System.Text;
using System.Text.Json;
using Google.Protobuf;
using Microsoft.ML.Tokenizers;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>
/// The tokenizer beside a model: <c>tokenizer.json</c>, or SentencePiece's <c>tokenizer.model</c>. SentencePiece has
/// no notion of a special token inside a text, so a text with one is read as Transformers reads it.
/// </summary>
internal sealed class TextTokenizer
{
    private readonly ITokenModel _model;
    private readonly Lazy<ITokenModel> _modelAmongAdded;
    private readonly AddedTokens _added;

    private TextTokenizer(string? jsonPath, string? piecesPath, JsonElement json, TokenizerConfig config)
    {
        BpeModel ReadJson() => Blaming(jsonPath!, () => new BpeModel(json, config));

        List<AddedToken> added = [.. config.OldAddedTokens];

        // Beside a byte-level tokenizer.json, a tokenizer.model is a tiktoken file and not SentencePiece.
        if (piecesPath is null || BpeModel.IsByteLevel(json))
        {
            _model = ReadJson();
            _modelAmongAdded = new(_model);
        }
        else
        {
            SentencePieceModel pieces = Blaming(piecesPath, () => ReadPieces(piecesPath));
            _model = pieces;
            _modelAmongAdded = new(() => json.At("model", "type").AsString() == "BPE"
                ? ReadJson()
                : pieces with { PrependScheme = config.PrependScheme });
            added.AddRange(pieces.Merger.ControlTokens);
            Prefix = config.AddsFirstToken ? [pieces.Tokenizer.BeginningOfSentenceId] : [];
        }

        if (jsonPath is not null)
        {
            (Prefix, Suffix) = Blaming(jsonPath, () => ReadTemplate(json));
            added.AddRange(Blaming(jsonPath, () => json.At("added_tokens").Items()
                .Select(entry => AddedToken.Read(entry.At("id").AsInt() ?? throw new FormatException("no id"), entry))
                .ToList()));
        }

        _added = new AddedTokens(
        [
            .. config.SpecialTokens.Values.Select(text => new AddedToken(_model.Id(text) ?? -1, text)),
            .. added,
            .. config.AddedTokens,
        ]);
        EndToken = config.SpecialTokens.TryGetValue("eos_token", out string? end) ? _added.Id(end) : null;
    }

    /// <summary>What goes before every prompt: the beginning-of-sequence token, if the model uses one.</summary>
    public IReadOnlyList<int> Prefix { get; } = [];

    /// <summary>What goes after every prompt; for a decoder-only model, nothing.</summary>
    public IReadOnlyList<int> Suffix { get; } = [];

    /// <summary>The <c>eos_token</c>, with which a chat template ends a turn.</summary>
    public int? EndToken { get; }

    public static bool Exists(ModelFiles files) => Find(files) != (null, null);

    /// <exception cref="FileNotFoundException">There is no tokenizer.</exception>
    /// <exception cref="InvalidDataException">The tokenizer is damaged.</exception>
    /// <exception cref="NotSupportedException">The tokenizer is of a kind that is not implemented.</exception>
    public static TextTokenizer Load(ModelFiles files)
    {
        if (!Exists(files))
        {
            throw new FileNotFoundException(
                $"'{files.Folder}' has no tokenizer.json or tokenizer.model. Copy the model's tokenizer there.");
        }

        (string? jsonPath, string? piecesPath) = Find(files);
        return new TextTokenizer(jsonPath, piecesPath, JsonFile.Read(jsonPath), new TokenizerConfig(files));
    }

    /// <summary>The ids of <paramref name="text"/> alone. Special tokens in it are recognised.</summary>
    public List<int> Encode(string text)
    {
        // The round trip replaces lone surrogates, which no tokenizer has an id for.
        (string Plain, int? Id)[] parts = [.. _added.Split(Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(text)))];
        ITokenModel model = parts.Length == 1 ? _model : _modelAmongAdded.Value;
        List<int> ids = [];
        foreach ((int index, (string plain, int? id)) in parts.Index())
        {
            if (plain.Length > 0)
            {
                ids.AddRange(model.Encode(plain, atStart: index == 0));
            }

            if (id is not null)
            {
                ids.Add(id.Value);
            }
        }

        return ids;
    }

    public int[] EncodePrompt(string text) => [.. Prefix, .. Encode(text), .. Suffix];

    /// <summary>A rendered conversation's ids. Some templates spell the first token, and some leave it to us.</summary>
    public int[] EncodeConversation(string text) =>
        text.AsSpan().TrimStart().StartsWith(Decode(Prefix)) ? [.. Encode(text)] : [.. Prefix, .. Encode(text)];

    /// <summary>A token's UTF-8, which may be part of a character. Empty for an id with no token.</summary>
    public byte[] Bytes(int id) => _added.Text(id) is { } text ? Encoding.UTF8.GetBytes(text) : _model.Bytes(id);

    public string Decode(IEnumerable<int> ids) => Encoding.UTF8.GetString([.. ids.SelectMany(Bytes)]);

    private static (string? Json, string? Pieces) Find(ModelFiles files) =>
        (files.Find("tokenizer.json"), files.Find("tokenizer.model") ?? files.Find("spiece.model"));

    /// <summary>Runs code that reads only the file at <paramref name="path"/>, which is thus to blame.</summary>
    private static T Blaming<T>(string path, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is ArgumentException or InvalidOperationException or FormatException
            or KeyNotFoundException or IndexOutOfRangeException or InvalidDataException or JsonException
            or InvalidProtocolBufferException)
        {
            throw new InvalidDataException(
                $"'{path}' is not a usable tokenizer ({error.Message}). Copy it from the export again.", error);
        }
    }

    private static SentencePieceModel ReadPieces(string path)
    {
        byte[] bytes = File.ReadAllBytes(path);
        return new SentencePieceModel(
            SentencePieceTokenizer.Create(new MemoryStream(bytes), addBeginningOfSentence: false),
            new PieceMerger(bytes));
    }

    private static (int[] Prefix, int[] Suffix) ReadTemplate(JsonElement json)
    {
        JsonElement template = Pipeline.Steps(json.At("post_processor"), "processors")
            .FirstOrDefault(step => step.At("type").AsString() == "TemplateProcessing");
        string?[] names = [.. template.At("single").Items().Select(item => item.At("SpecialToken", "id").AsString())];

        int[] Ids(IEnumerable<string?> tokens) =>
            [.. tokens.SelectMany(name => template.At("special_tokens", name!, "ids").Deserialize<int[]>()!)];

        return (
            Ids(names.TakeWhile(name => name is not null)),
            Ids(names.SkipWhile(name => name is not null).Where(name => name is not null)));
    }
}
