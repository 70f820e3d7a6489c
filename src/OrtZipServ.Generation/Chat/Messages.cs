using System.Text.Json;

namespace OrtZipServ.Generation.Chat;

/// <summary>Messages stay JSON objects, so that a template sees members such as <c>tool_calls</c> too.</summary>
internal static class Messages
{
    public const string System = "system", User = "user", Assistant = "assistant";

    public static JsonElement Create(string role, string content) =>
        JsonSerializer.SerializeToElement(new { role, content });

    public static string? Role(this JsonElement message) => message.At("role").AsString();

    /// <exception cref="InvalidDataException">The file is not a JSON array of messages.</exception>
    public static List<JsonElement> Read(string path)
    {
        if (!File.Exists(path))
        {
            throw new FileNotFoundException($"'{path}' is not a file. Give a JSON array of 'role' and 'content'.");
        }

        List<JsonElement> messages = [.. JsonFile.Read(path, JsonValueKind.Array).Items()];
        int bad = messages.FindIndex(message => !IsWellFormed(message));
        return bad < 0 ? messages : throw new InvalidDataException(
            $"In '{path}', message {bad + 1} needs a 'role' and a 'content' of valid text, " +
            """as in {"role": "user", "content": "Hello"}.""");
    }

    private static bool IsWellFormed(JsonElement message)
    {
        try
        {
            // This throws for half a surrogate pair.
            JsonSerializer.SerializeToElement(message);
        }
        catch (Exception error) when (error is InvalidOperationException or JsonException)
        {
            return false;
        }

        return message.Role() is not null
            && (message.At("content").ValueKind is JsonValueKind.String or JsonValueKind.Array
                || message.At("tool_calls").ValueKind == JsonValueKind.Array);
    }
}
