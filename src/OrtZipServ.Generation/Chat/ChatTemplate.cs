using System.Text.Json;
using OrtZipServ.Generation.Jinja;
using OrtZipServ.Generation.Tokenization;

namespace OrtZipServ.Generation.Chat;

/// <summary>A model's chat template, with the variables that Transformers gives it.</summary>
internal sealed class ChatTemplate
{
    private const string Key = "chat_template";

    private readonly string _path;
    private readonly Template _template;
    private readonly Dictionary<string, string> _specialTokens;

    // One time for the whole conversation, or a template that prints it would change the prompt's start at each turn.
    private readonly DateTime _now = DateTime.Now;

    private ChatTemplate(string path, string source, ModelFiles files)
    {
        _path = path;
        _template = Explaining(() => new Template(source));
        _specialTokens = new TokenizerConfig(files).SpecialTokens;
    }

    public static bool Exists(ModelFiles files) => files.Find(Key + ".jinja") is not null
        || files.Find(Key + ".json") is not null
        || files.ReadSettings(TokenizerConfig.FileName).Has(Key);

    /// <summary>Null if the model has none.</summary>
    /// <exception cref="InvalidDataException">It is malformed, or uses syntax that is not implemented.</exception>
    public static ChatTemplate? Load(ModelFiles files)
    {
        if (files.Find(Key + ".jinja") is { } path)
        {
            return new ChatTemplate(path, JsonFile.ReadText(path), files);
        }

        var settings = JsonSettings.Read(files.Find(Key + ".json") ?? files.Find(TokenizerConfig.FileName));
        return Exists(files) ? new ChatTemplate(settings.File, Choose(settings), files) : null;
    }

    /// <summary>The prompt for the assistant's next turn. The messages are only ever data.</summary>
    /// <exception cref="InvalidDataException">The template refuses the messages, or fails on them.</exception>
    public string Render(IEnumerable<JsonElement> messages)
    {
        Dictionary<string, object?> variables =
            _specialTokens.ToDictionary(token => token.Key, token => (object?)token.Value);
        variables["messages"] = messages;
        variables["tools"] = variables["documents"] = null;
        variables["add_generation_prompt"] = true;
        string prompt = Explaining(() => _template.Render(JsonSerializer.SerializeToElement(variables), _now));
        return prompt.Length > 0 ? prompt : throw new InvalidDataException(
            $"The chat template in '{_path}' makes an empty prompt of this conversation. Correct the template.");
    }

    /// <summary>A string, or the one called "default" in a list or an object of named ones.</summary>
    private static string Choose(JsonSettings settings)
    {
        JsonElement value = settings.Element.At(Key);
        JsonElement named = value.Items().LastOrDefault(item => item.At("name").AsString() == "default");
        return value.AsString() ?? named.At("template").AsString() ?? value.At("default").AsString()
            ?? throw settings.Wrong(Key, "a template, or a list with one that is named 'default'");
    }

    private T Explaining<T>(Func<T> work)
    {
        try
        {
            return work();
        }
        catch (TemplateException error)
        {
            string place = error.Line is { } line ? $" at its line {line}" : "";
            throw new InvalidDataException(
                error.Raised
                    ? $"The chat template refuses this conversation: {error.Message}"
                    : $"The chat template in '{_path}' fails{place}: {error.Message}. " +
                        "Correct it, or spell the prompt for 'ortzip generate'.",
                error);
        }
    }
}
