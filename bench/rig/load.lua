-- For wrk: asks for each object in turn, and ends with a line of JSON.
-- Arguments: the URL before the object's number, how many objects, the header lines, and
-- optionally a file that every body must equal.

local requests, turn, threads = {}, 0, {}
wrong = 0

function setup(thread)
    table.insert(threads, thread)
end

function init(args)
    for number = 1, tonumber(args[2]) do
        requests[number] = "GET " .. args[1] .. number .. " HTTP/1.1\r\n" .. args[3] .. "\r\n"
    end
    if args[4] then
        local expected = assert(io.open(args[4], "rb")):read("*a")
        function response(status, _, body)
            if status ~= 200 or body ~= expected then wrong = wrong + 1 end
        end
    end
end

function request()
    turn = turn % #requests + 1
    return requests[turn]
end

function done(summary)
    local errors = summary.errors
    local faults = errors.connect + errors.read + errors.write + errors.status + errors.timeout
    for _, thread in ipairs(threads) do faults = faults + thread:get("wrong") end
    print(string.format('{"requests": %.0f, "bytes": %.0f, "faults": %.0f}',
                        summary.requests, summary.bytes, faults))
end
